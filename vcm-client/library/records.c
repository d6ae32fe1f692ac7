#include "records.h"

#include <string.h>

static const struct {
    const char *name;
    usf_service_kind service;
} kinds[] = {
    [UNISUF_VEHICLES] = {"vehicles", USF_CMS},
    [UNISUF_SUPPLIERS] = {"suppliers", USF_CMS},
    [UNISUF_RELEASES] = {"releases", USF_CMS},
    [UNISUF_ROUNDS] = {"rounds", USF_PSS},
    [UNISUF_CRLS] = {"crls", USF_CMS},
    [UNISUF_SIGNERS] = {"signers", USF_CMS},
    [UNISUF_AUTHORITIES] = {"authorities", USF_CMS},
};

static usf_status find_service(vcm *self, unisuf_records kind, usf_api *out, usf_error *err)
{
    if ((size_t)kind >= USF_COUNT(kinds))
        return usf_fail(err, USF_MALFORMED, "usage", "there is no such kind of record");
    return vcm_api(self, vcm_reading_role(self), kinds[kind].service, out, err);
}

/* The value must be a valid name, which needs no escaping in a URL. */
static usf_status add_filter(usf_buf *query, const char *key, const char *value, usf_error *err)
{
    usf_name checked;
    if (!value)
        return USF_OK;
    USF_TRY(usf_within(usf_name_parse(value, &checked, err), err, "the %s", key));
    return usf_buf_printf(query, err, "%s=%s&", key, value);
}

/* Adds the listing's filters to the query, and visits each page. `count` may be NULL. */
static usf_status visit_pages(const vcm *self, usf_api api, const char *name, usf_buf *query,
                              const vcm_listing *listing, size_t *count, usf_error *err)
{
    USF_TRY(add_filter(query, "vin", listing->vin, err));
    USF_TRY(add_filter(query, "part", listing->part, err));
    USF_TRY(add_filter(query, "state", listing->state, err));
    for (size_t filters = query->len;;) {
        USF_OWNED(json_t) *page = NULL;
        USF_TRY(usf_api_get(api, &page, err, "/v1/%s?%s", name, usf_buf_text(query)));
        vcm_pass_on_warnings(self, page, NULL);
        if (count)
            *count += json_array_size(json_object_get(page, name));
        USF_TRY(listing->visit(listing->context, json_object_get(page, name), err));
        if (!*usf_json_peek(page, "next"))
            return USF_OK;
        usf_buf_truncate(query, filters);
        USF_TRY(usf_buf_printf(query, err, "after=%s", usf_json_peek(page, "next")));
    }
}

usf_status vcm_list(vcm *self, const vcm_listing *listing, usf_error *err)
{
    usf_api api;
    USF_OWNED(usf_buf) query = {0};
    USF_TRY(find_service(self, listing->kind, &api, err));
    size_t count = 0;
    USF_TRY(visit_pages(self, api, kinds[listing->kind].name, &query, listing, &count, err));
    if (count == 0 && listing->part)
        vcm_warn(self, NULL, "the part %s has no release; check its spelling", listing->part);
    if (count == 0 && listing->vin)
        vcm_warn(self, NULL, "vehicle %s has no %sround; check its VIN", listing->vin,
                 listing->state ? "such " : "");
    return USF_OK;
}

usf_status vcm_list_history(vcm *self, const vcm_listing *listing, usf_error *err)
{
    usf_api api;
    USF_OWNED(usf_buf) query = {0};
    USF_TRY(find_service(self, UNISUF_VEHICLES, &api, err));
    return visit_pages(self, api, "history", &query, listing, NULL, err);
}

usf_status vcm_list_installations(vcm *self, const vcm_listing *listing, int64_t version,
                                  usf_error *err)
{
    usf_api api;
    USF_OWNED(usf_buf) query = {0};
    USF_TRY(find_service(self, UNISUF_VEHICLES, &api, err));
    USF_TRY(usf_buf_printf(&query, err, "version=%lld&", (long long)version));
    return visit_pages(self, api, "installations", &query, listing, NULL, err);
}

static usf_status check_id(unisuf_records kind, const char *id, usf_error *err)
{
    usf_vin vin;
    usf_id nonce;
    usf_name name;
    if (kind == UNISUF_VEHICLES)
        return usf_vin_parse(id, &vin, err);
    if (kind == UNISUF_ROUNDS)
        return usf_within(usf_id_parse(id, &nonce, err), err, "the round");
    const char *slash = strrchr(id, '/');
    if (kind != UNISUF_RELEASES || !slash)
        return usf_fail(err, USF_MALFORMED, "usage",
                        "expected a VIN, PART/VERSION or a round's nonce");
    USF_OWNED(char) *part = NULL;
    USF_TRY(usf_format(&part, err, "%.*s", (int)(slash - id), id));
    USF_TRY(usf_name_parse(part, &name, err));
    return usf_name_parse(slash + 1, &name, err);
}

usf_status vcm_show(vcm *self, unisuf_records kind, const char *id, json_t **result, usf_error *err)
{
    usf_api api;
    USF_TRY(check_id(kind, id, err));
    USF_TRY(find_service(self, kind, &api, err));
    return usf_api_get(api, result, err, "/v1/%s/%s", kinds[kind].name, id);
}
