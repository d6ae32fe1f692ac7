#include "records.h"
#include "audit/rxswins.h"

#include "base/text.h"

#include <string.h>

static const struct {
    const char *name; /* Of its route, and of the array in the route's answer. */
    usf_service_kind service;
    const char *filters;
} kinds[] = {
    [UNISUF_VEHICLES] = {"vehicles", USF_CMS, ""},
    [UNISUF_SUPPLIERS] = {"suppliers", USF_CMS, ""},
    [UNISUF_RELEASES] = {"releases", USF_CMS, "part image order"},
    [UNISUF_ROUNDS] = {"rounds", USF_PSS, "vin state order"},
    [UNISUF_CRLS] = {"crls", USF_CMS, "order"},
    [UNISUF_SIGNERS] = {"signers", USF_CMS, ""},
    [UNISUF_AUTHORITIES] = {"authorities", USF_CMS, ""},
    [UNISUF_HISTORY] = {"history", USF_CMS, "vin order"},
    [UNISUF_INSTALLATIONS] = {"installations", USF_CMS, "part version order"},
    [UNISUF_DELIVERIES] = {"deliveries", USF_CMS, "part version outcome"},
    [UNISUF_GROUPS] = {"groups", USF_CMS, ""},
    [UNISUF_CAMPAIGNS] = {"campaigns", USF_CMS, ""},
    [UNISUF_RXSWINS] = {"rxswins", USF_CMS, "vin"},
};

static usf_status find_service(vcm *self, unisuf_records kind, usf_api *out, usf_error *err)
{
    if ((size_t)kind >= USF_COUNT(kinds))
        return usf_fail(err, USF_MALFORMED, "usage", "there is no such kind of record");
    return vcm_api(self, vcm_reading_role(self), kinds[kind].service, out, err);
}

/* Each value must be a valid name, which needs no escaping in a URL. */
static usf_status write_query(const vcm_listing *listing, usf_buf *out, usf_error *err)
{
    for (const char *const *filter = listing->filters; filter && *filter; filter += 2) {
        if (!filter[1])
            continue;
        if (!usf_text_has_word(kinds[listing->kind].filters, filter[0]))
            return usf_fail(err, USF_MALFORMED, "usage", "a list of %s has no filter \"%.64s\"",
                            kinds[listing->kind].name, filter[0]);
        USF_TRY(
            usf_within(usf_name_parse(filter[1], &(usf_name){0}, err), err, "the %s", filter[0]));
        USF_TRY(usf_buf_printf(out, err, "%s=%s&", filter[0], filter[1]));
    }
    return USF_OK;
}

static const char *filter_value(const vcm_listing *listing, const char *name)
{
    for (const char *const *filter = listing->filters; filter && *filter; filter += 2)
        if (strcmp(filter[0], name) == 0)
            return filter[1];
    return NULL;
}

static void warn_of_no_record(const vcm *self, const vcm_listing *listing)
{
    const char *part = filter_value(listing, "part");
    const char *vin = filter_value(listing, "vin");
    if (listing->kind == UNISUF_RELEASES && part)
        vcm_warn(self, NULL, "the part %s has no %srelease; check its spelling", part,
                 filter_value(listing, "image") ? "such " : "");
    if (listing->kind == UNISUF_RXSWINS && vin)
        vcm_warn(self, NULL, "vehicle %s has installed no campaign with an RXSWIN; check its VIN",
                 vin);
    if (listing->kind == UNISUF_ROUNDS && vin)
        vcm_warn(self, NULL, "vehicle %s has no %sround; check its VIN", vin,
                 filter_value(listing, "state") ? "such " : "");
}

usf_status vcm_list(vcm *self, const vcm_listing *listing, usf_error *err)
{
    usf_api api;
    USF_OWNED(usf_buf) query = {0};
    USF_TRY(find_service(self, listing->kind, &api, err));
    USF_TRY(write_query(listing, &query, err));
    const char *name = kinds[listing->kind].name;
    size_t count = 0;
    for (size_t filters = query.len;;) {
        USF_OWNED(json_t) *page = NULL;
        USF_TRY(usf_api_get(api, &page, err, "/v1/%s?%s", name, usf_buf_text(&query)));
        vcm_pass_on_warnings(self, page, NULL);
        count += json_array_size(json_object_get(page, name));
        USF_TRY(listing->visit(listing->context, json_object_get(page, name), err));
        if (!*usf_json_peek(page, "next"))
            break;
        usf_buf_truncate(&query, filters);
        USF_TRY(usf_buf_printf(&query, err, "after=%s", usf_json_peek(page, "next")));
    }
    if (count == 0)
        warn_of_no_record(self, listing);
    return USF_OK;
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
    if (kind == UNISUF_RXSWINS)
        return vcm_rxswin_show(self, id, result, err);
    USF_TRY(check_id(kind, id, err));
    USF_TRY(find_service(self, kind, &api, err));
    return usf_api_get(api, result, err, "/v1/%s/%s", kinds[kind].name, id);
}
