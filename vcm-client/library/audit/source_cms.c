/* Reads the trail through the CMS's routes. */
#include "audit/source.h"

#include <inttypes.h>
#include <string.h>

static json_t *take_from_page(audit_source *self, const char *member)
{
    json_t *record = json_array_get(json_object_get(self->page, member), self->in_page);
    self->in_page += record != NULL;
    return json_incref(record);
}

static void turn_page(audit_source *self, json_t *page)
{
    json_decref(self->page);
    self->page = page;
    self->in_page = 0;
}

static usf_status read_found_row(audit_source *self, json_t **out, usf_error *err)
{
    *out = take_from_page(self, "rows");
    if (*out || (self->page && !json_is_true(json_object_get(self->page, "more"))))
        return USF_OK;
    USF_OWNED(usf_buf) after = {0};
    const json_t *last = json_array_get(json_object_get(self->page, "rows"), self->in_page - 1);
    if (last)
        USF_TRY(usf_buf_printf(&after, err, "after_time=%s&after_chain=%s&after_seq=%" PRId64,
                               usf_json_peek(last, "time"), usf_json_peek(last, "chain"),
                               usf_trail_seq(last)));
    json_t *page = NULL;
    USF_TRY(usf_api_get(self->cms, &page, err, "/v1/audit/rows?%s%s", usf_buf_text(&self->query),
                        usf_buf_text(&after)));
    turn_page(self, page);
    *out = take_from_page(self, "rows");
    return USF_OK;
}

static json_t *listed_chain(const audit_source *self, size_t index)
{
    return json_array_get(json_object_get(self->chains, "chains"), index);
}

/* Borrows the next chain, or gives NULL after the last. */
static usf_status next_chain(audit_source *self, json_t **out, usf_error *err)
{
    const char *after = json_string_value(json_object_get(self->chains, "next"));
    if (!listed_chain(self, self->in_chains) && (!self->chains || after)) {
        json_t *page = NULL;
        USF_TRY(usf_api_get(self->cms, &page, err, "/v1/audit/chains%s%s", after ? "?after=" : "",
                            after ? after : ""));
        json_decref(self->chains);
        self->chains = page;
        self->in_chains = 0;
    }
    *out = listed_chain(self, self->in_chains);
    self->in_chains += *out != NULL;
    return USF_OK;
}

/* Reads only as far as the chain went when it was listed, or a busy chain would never end. */
static usf_status fetch_records(audit_source *self, int64_t from, usf_error *err)
{
    const json_t *chain = listed_chain(self, self->in_chains - 1);
    json_t *page = NULL;
    USF_TRY(usf_api_get(self->cms, &page, err,
                        "/v1/audit/records?%schain=%s&from=%" PRId64 "&to=%" PRId64,
                        usf_buf_text(&self->query), usf_json_peek(chain, "chain"), from,
                        (int64_t)json_integer_value(json_object_get(chain, "last"))));
    turn_page(self, page);
    return USF_OK;
}

static usf_status read_record(audit_source *self, json_t **out, usf_error *err)
{
    while (!(*out = take_from_page(self, "records"))) {
        const json_t *next = json_object_get(self->page, "next");
        if (next) {
            USF_TRY(fetch_records(self, json_integer_value(next), err));
            continue;
        }
        json_t *chain = NULL;
        USF_TRY(next_chain(self, &chain, err));
        if (!chain)
            break;
        USF_TRY(fetch_records(self, self->from, err));
        /* The CMS also lists a chain that has rows but no entry. Its records are given with no
         * entry before them, which the checker reports. If it has no readable record either, the
         * empty entry is given, so that it still shows. */
        if (json_is_string(json_object_get(chain, "service")) ||
            !json_array_size(json_object_get(self->page, "records"))) {
            USF_TRY(usf_json_keep(out, json_copy(chain), err));
            json_object_del(*out, "last");
            break;
        }
    }
    return USF_OK;
}

usf_status audit_fail_tampered(const char *chain, usf_error *err)
{
    usf_error_set(err, USF_REJECTED, "trail-tampered",
                  "the audit trail has a row for this file, but chain %s does not bear it out",
                  chain);
    return usf_hint(err, "unisuf-vcm audit verify");
}

static usf_status read_record_in_order(audit_source *self, json_t **out, usf_error *err)
{
    USF_TRY(read_record(self, out, err));
    if (!*out)
        return USF_OK;
    if (strcmp(usf_json_peek(*out, "chain"), self->only.text) != 0 ||
        (usf_trail_kind_of(*out) != USF_TRAIL_CHAIN && usf_trail_seq(*out) < self->from) ||
        (self->previous && usf_trail_compare(self->previous, *out) > 0))
        return audit_fail_tampered(self->only.text, err);
    json_decref(self->previous);
    self->previous = json_incref(*out);
    return USF_OK;
}

usf_status audit_source_from_cms(vcm *client, json_t *filter, audit_source *out, usf_error *err)
{
    const char *name = NULL;
    const json_t *value = NULL;
    json_object_foreach (filter, name, value)
        USF_TRY(usf_buf_printf(&out->query, err, "%s=%s&", name, json_string_value(value)));
    bool indexed = json_object_get(filter, "vin") || json_object_get(filter, "round") ||
                   json_object_get(filter, "digest");
    out->from = INT64_MIN;
    out->read = indexed ? read_found_row : read_record;
    return vcm_api(client, VCM_AS_AUDITOR, USF_CMS, &out->cms, err);
}

usf_status audit_source_from_chain(vcm *client, const usf_id *chain, int64_t from,
                                   audit_source *out, usf_error *err)
{
    usf_hex id = usf_id_hex(chain);
    USF_OWNED(json_t) *page = NULL;
    USF_TRY(audit_source_from_cms(client, NULL, out, err));
    /* The route only lists chains after an id. The first 15 of this id's 16 bytes sort just before
     * it. */
    USF_TRY(usf_api_get(out->cms, &page, err, "/v1/audit/chains?after=%.30s", id.text));
    json_t *entry = json_array_get(json_object_get(page, "chains"), 0);
    bool found = strcmp(usf_json_peek(entry, "chain"), id.text) == 0;
    out->from = from;
    out->only = id;
    out->read = read_record_in_order;
    return usf_json_keep(&out->chains, json_pack("{s[O*]}", "chains", found ? entry : NULL), err);
}
