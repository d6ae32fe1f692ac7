/* Gives each ECU that has none a key: the CMS names the gaps, the PSA makes wrapped keys, and the
 * CMS stores them. A run that failed half-way is simply repeated. */
#include "client.h"

#include "format/keys.h"

typedef struct {
    vcm *client;
    usf_api cms, psa;
    usf_name category;
    size_t vehicles;
    size_t keys;
} generation;

/* Up to a page of the array, from `first`. NULL if memory runs out. */
static json_t *slice(const json_t *array, size_t first)
{
    USF_OWNED(json_t) *part = json_array();
    for (size_t i = first; i < json_array_size(array) && i < first + USF_PAGE_SIZE; i++)
        if (json_array_append(part, json_array_get(array, i)) != 0)
            return NULL;
    return USF_TAKE(part);
}

static usf_status fill_gaps(generation *self, const json_t *ecus, usf_error *err)
{
    for (size_t first = 0; first < json_array_size(ecus); first += USF_PAGE_SIZE) {
        USF_OWNED(json_t) *made = NULL;
        USF_TRY(usf_api_post(
            self->psa,
            json_pack("{ss so}", "category", self->category.text, "ecus", slice(ecus, first)),
            &made, err, "/v1/new-ecu-keys"));
        USF_TRY(usf_api_post(self->cms, json_incref(made), NULL, err, "/v1/ecu-keys"));
        self->keys += json_array_size(json_object_get(made, "keys"));
    }
    return USF_OK;
}

static usf_status serve_vehicles(generation *self, const json_t *vins, usf_error *err)
{
    for (size_t first = 0; first < json_array_size(vins);) {
        USF_OWNED(json_t) *gaps = NULL;
        int64_t looked_at = 0;
        USF_TRY(usf_api_post(
            self->cms,
            json_pack("{ss so}", "category", self->category.text, "vins", slice(vins, first)),
            &gaps, err, "/v1/ecu-key-gaps"));
        USF_TRY(usf_json_uint(gaps, "vehicles", &looked_at, err));
        if (looked_at == 0)
            return usf_fail(err, USF_INTERNAL, "bad-answer", "the CMS looked at no vehicle");
        USF_TRY(fill_gaps(self, json_object_get(gaps, "ecus"), err));
        first += (size_t)looked_at;
        self->vehicles += (size_t)looked_at;
        if (self->keys >= USF_PAGE_SIZE || self->vehicles >= USF_PAGE_SIZE)
            vcm_progress(self->client, "generating: %zu keys for %zu vehicles", self->keys,
                         self->vehicles);
    }
    return USF_OK;
}

static usf_status serve_page(void *self, const json_t *page, usf_error *err)
{
    USF_OWNED(json_t) *vins = json_array();
    for (size_t i = 0; i < json_array_size(page); i++) {
        const json_t *vehicle = json_array_get(page, i);
        if (json_integer_value(json_object_get(vehicle, "parts")) > 0)
            USF_TRY(usf_json_push(vins, json_incref(json_object_get(vehicle, "vin")), err));
    }
    return serve_vehicles(self, vins, err);
}

usf_status vcm_ecu_key_generate(vcm *client, const char *const *vins, const char *category,
                                json_t **result, usf_error *err)
{
    generation self = {client};
    USF_OWNED(json_t) *named = json_array();
    USF_TRY(usf_name_parse(category ? category : USF_CATEGORY_UNLOCK, &self.category, err));
    for (const char *const *text = vins; text && *text; text++) {
        usf_vin vin;
        USF_TRY(usf_vin_parse(*text, &vin, err));
        USF_TRY(usf_json_push(named, json_string(vin.text), err));
    }
    USF_TRY(vcm_api(client, VCM_AS_OPERATOR, USF_CMS, &self.cms, err));
    USF_TRY(vcm_api(client, VCM_AS_OPERATOR, USF_PSA, &self.psa, err));
    USF_TRY(vins ? serve_vehicles(&self, named, err)
                 : vcm_list(client,
                            &(vcm_listing){UNISUF_VEHICLES, .visit = serve_page, .context = &self},
                            err));
    return usf_json_keep(result,
                         json_pack("{ss sI sI}", "category", self.category.text, "vehicles",
                                   (json_int_t)self.vehicles, "keys", (json_int_t)self.keys),
                         err);
}
