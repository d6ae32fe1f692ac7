/* `key rewrap`: has the PSA and the CMS move each table to their newest keys, a page at a time.
 * Each page is committed by itself, and a row says which keys it is under, so a run that was
 * interrupted is simply repeated. */
#include "keys/keys.h"

#include "api/cms.h"

#include <inttypes.h>
#include <string.h>

typedef struct {
    const char *records;
    usf_service_kind service;
} table;

/* "fleet-imports" must come before "fleet": an import that is committed meanwhile copies its staged
 * MACs into the fleet, and those must be new by then. */
static const table tables[] = {
    {"software-keys", USF_PSA}, {"ecu-keys", USF_PSA},      {"suppliers", USF_CMS},
    {"releases", USF_CMS},      {"fleet-imports", USF_CMS}, {"fleet", USF_CMS},
    {"vehicles", USF_CMS},      {"revocations", USF_CMS},   {"groups", USF_CMS},
    {"campaigns", USF_CMS},     {"admissions", USF_PSA},
};

typedef struct {
    vcm *client;
    const json_t *keys; /* The status at the start. */
    int64_t renewed;
    size_t skipped;
} rewrapping;

/* Sets the request's `member` to the service's newest key for the purpose. Raises `stale` to the
 * number of the table's rows that are under older keys. */
static usf_status name_newest_key(const rewrapping *self, const table *t, const char *purpose,
                                  const char *member, json_t *request, int64_t *stale,
                                  usf_error *err)
{
    int64_t count = 0;
    for (size_t i = 0; i < json_array_size(self->keys); i++) {
        const json_t *key = json_array_get(self->keys, i);
        if (strcmp(usf_json_peek(key, "service"), t->service == USF_PSA ? "psa" : "cms") != 0 ||
            strcmp(usf_json_peek(key, "purpose"), purpose) != 0)
            continue;
        if (strcmp(usf_json_peek(key, "state"), "newest") == 0)
            USF_TRY(usf_json_set(request, member, json_incref(json_object_get(key, "key")), err));
        else
            count += json_integer_value(json_object_get(json_object_get(key, "kinds"), t->records));
    }
    *stale = count > *stale ? count : *stale;
    return USF_OK;
}

static usf_status report_skipped(rewrapping *self, const table *t, const json_t *skipped,
                                 usf_error *err)
{
    for (size_t i = 0; i < json_array_size(skipped); i++, self->skipped++) {
        const json_t *record = json_array_get(skipped, i);
        USF_OWNED(usf_buf) place = {0};
        USF_TRY(usf_json_dump(json_object_get(record, "place"), &place, err));
        vcm_progress(self->client, "%s: skipped %s: %s", t->records, usf_buf_text(&place),
                     usf_json_peek(record, "message"));
    }
    return USF_OK;
}

static usf_status move_table(rewrapping *self, const table *t, usf_error *err)
{
    usf_api api;
    int64_t stale = 0;
    USF_OWNED(json_t) *request = json_pack("{ss}", "records", t->records);
    USF_TRY(name_newest_key(self, t, "storage", "storage_key", request, &stale, err));
    USF_TRY(name_newest_key(self, t, "mac", "mac_key", request, &stale, err));
    USF_TRY(vcm_api(self->client, VCM_AS_OPERATOR, t->service, &api, err));
    api.timeout_ms = USF_RENEWAL_MS;
    for (int64_t before = self->renewed; stale;) {
        USF_OWNED(json_t) *page = NULL;
        int64_t renewed = 0;
        USF_TRY(usf_api_post(api, json_incref(request), &page, err, "/v1/%s",
                             t->service == USF_PSA ? "rewraps" : "mac-renewals"));
        USF_TRY(usf_json_uint(page, "renewed", &renewed, err));
        USF_TRY(report_skipped(self, t, json_object_get(page, "skipped"), err));
        self->renewed += renewed;
        if (renewed)
            vcm_progress(self->client, "%s: %" PRId64 " of %" PRId64, t->records,
                         self->renewed - before, stale);
        if (!json_object_get(page, "next"))
            break;
        USF_TRY(usf_json_set(request, "after", json_incref(json_object_get(page, "next")), err));
    }
    return USF_OK;
}

usf_status vcm_key_rewrap(vcm *client, json_t **result, usf_error *err)
{
    USF_OWNED(json_t) *status = NULL;
    USF_TRY(vcm_key_status(client, &status, err));
    rewrapping self = {client, json_object_get(status, "keys")};
    for (size_t i = 0; i < USF_COUNT(tables); i++)
        USF_TRY(usf_within(move_table(&self, &tables[i], err), err, "%s", tables[i].records));
    if (self.skipped) {
        usf_error_set(err, USF_CONFLICT, "records-skipped",
                      "%zu record(s) failed their check and were left as they are; %" PRId64
                      " were moved",
                      self.skipped, self.renewed);
        return usf_hint(err, "list the key that they name, or put them right, and run this again");
    }
    USF_TRY(vcm_key_status(client, result, err));
    return usf_json_set(*result, "renewed", json_integer(self.renewed), err);
}
