/* The PSA admits a campaign with one run of rows: `start-campaign`, an `admit-release` for each
 * release, and a `use-approval` for each approver. Their places in the chain tie them together, and
 * not their request's id, which the caller chooses. The CMS's rows have the admission's id.
 *
 * A service can seal any row in its own chain, so each step counts only from the right service. */
#include "audit/admissions.h"
#include "audit/rows.h"
#include "audit/source.h"

#include "base/encoding.h"
#include "format/campaign/campaign.h"

#include <stdio.h>
#include <string.h>

#define CHANGES                                                                                    \
    "open-campaign advance-campaign pause-campaign halt-campaign resume-campaign cancel-campaign"

static bool is_row(const json_t *row, const char *service, const char *step)
{
    return strcmp(usf_json_peek(row, "service"), service) == 0 &&
           strcmp(usf_json_peek(row, "step"), step) == 0 &&
           strcmp(usf_json_peek(row, "outcome"), "ok") == 0;
}

/* Whether the row names a person whose approval of a campaign was used. */
static bool read_approver(const json_t *row, usf_name *out)
{
    return is_row(row, "psa", "use-approval") &&
           sscanf(usf_json_peek(row, "detail"),
                  "request %*32[0-9a-f]: start-campaign, approved by %64[!-~]", out->text) == 1;
}

static bool is_later_row_of_run(const json_t *row)
{
    return is_row(row, "psa", "admit-release") || read_approver(row, &(usf_name){0});
}

static bool continues(const json_t *run, const json_t *row)
{
    const json_t *last = json_array_get(run, json_array_size(run) - 1);
    return last && audit_row_follows(row, last) && is_later_row_of_run(row);
}

/* Leaves `run` empty unless the row is in one that begins with a `start-campaign`. */
static usf_status read_run(vcm *self, const json_t *admitted, json_t *run, usf_error *err)
{
    USF_OWNED(audit_source) source = {0};
    int64_t seq = usf_trail_seq(admitted);
    usf_id chain;
    if (seq < 1 || usf_json_id(admitted, "chain", &chain, err) != USF_OK)
        return USF_OK;
    USF_TRY(audit_source_from_chain(self, &chain, seq - USF_MAX_CAMPAIGN_PARTS, &source, err));
    for (;;) {
        USF_TRY(audit_source_next(&source, err));
        json_t *row = source.record;
        if (row && usf_trail_kind_of(row) != USF_TRAIL_ROW)
            continue;
        if (!row || (!continues(run, row) && usf_trail_seq(row) > seq))
            break;
        if (!continues(run, row))
            json_array_clear(run);
        if (json_array_size(run) || is_row(row, "psa", "start-campaign"))
            USF_TRY(usf_json_push(run, json_incref(row), err));
    }
    int64_t first = usf_trail_seq(json_array_get(run, 0));
    if (first < 1 || first > seq ||
        !json_equal(json_array_get(run, (size_t)(seq - first)), admitted))
        json_array_clear(run);
    return USF_OK;
}

static usf_status find_changes(vcm *self, const json_t *start, json_t *out, json_t *result,
                               usf_error *err)
{
    usf_digest admission;
    USF_OWNED(json_t) *found = json_array();
    if (usf_json_digest(start, "digest", &admission, err) != USF_OK)
        return USF_OK;
    USF_TRY(audit_find_rows(self, json_pack("{ss}", "digest", usf_digest_hex(&admission).text),
                            CHANGES, "ok", found, err));
    if (json_array_size(found) >= AUDIT_MAX_FOUND)
        vcm_warn(self, result, "only the first %d changes of campaign %s are shown",
                 AUDIT_MAX_FOUND, usf_json_peek(start, "key"));
    for (size_t i = 0; i < json_array_size(found); i++) {
        json_t *row = json_array_get(found, i);
        USF_OWNED(json_t) *rows = NULL;
        if (strcmp(usf_json_peek(row, "service"), "cms") != 0)
            continue;
        USF_TRY(usf_json_keep(&rows, json_pack("[O]", row), err));
        USF_TRY(audit_add_entry(self,
                                json_pack("{ss sO?}", "step", usf_json_peek(row, "step"), "detail",
                                          json_object_get(row, "detail")),
                                rows, out, err));
    }
    return USF_OK;
}

/* `facts` has the release's part and version. */
static usf_status add_campaign(vcm *self, json_t *facts, json_t *run, json_t *out, json_t *result,
                               usf_error *err)
{
    const json_t *start = json_array_get(run, 0);
    usf_name person;
    USF_OWNED(json_t) *approvers = json_array();
    USF_OWNED(json_t) *changes = json_array();
    for (size_t i = 0; i < json_array_size(run); i++)
        if (read_approver(json_array_get(run, i), &person))
            USF_TRY(usf_json_push(approvers, json_string(person.text), err));
    USF_TRY(find_changes(self, start, changes, result, err));
    bool is_person = sscanf(usf_json_peek(start, "caller"), "person %64[!-:<-~]", person.text) == 1;
    if (json_object_update_new(facts, json_pack("{ss ss ss ss? sO sO}", "campaign",
                                                usf_json_peek(start, "key"), "purpose",
                                                usf_json_peek(start, "detail"), "admission",
                                                usf_json_peek(start, "digest"), "requester",
                                                is_person ? person.text : NULL, "approvers",
                                                approvers, "changes", changes)) != 0)
        return usf_fail_memory(err);
    return audit_add_whole_run(self, json_incref(facts), run, is_later_row_of_run, out, err);
}

/* The row's detail is "PART VERSION". NULL if it says anything else. */
static json_t *read_release(const json_t *row)
{
    usf_name part;
    char digits[20];
    int64_t version = 0;
    if (sscanf(usf_json_peek(row, "detail"), "%64[!-~] %19[0-9]", part.text, digits) != 2 ||
        usf_decimal_decode(digits, 0, USF_VERSION_MAX, &version, &(usf_error){0}) != USF_OK)
        return NULL;
    return json_pack("{ss sI}", "part", part.text, "version", (json_int_t)version);
}

usf_status audit_find_campaigns(vcm *self, const char *image, const json_t *release, json_t *out,
                                json_t *result, usf_error *err)
{
    USF_OWNED(json_t) *found = json_array();
    USF_TRY(audit_find_rows(self, json_pack("{ss}", "digest", image), "admit-release", "ok", found,
                            err));
    if (json_array_size(found) >= AUDIT_MAX_FOUND)
        vcm_warn(self, result, "only the image's first %d campaigns are shown", AUDIT_MAX_FOUND);
    for (size_t i = 0; i < json_array_size(found); i++) {
        const json_t *row = json_array_get(found, i);
        USF_OWNED(json_t) *facts = read_release(row);
        USF_OWNED(json_t) *run = json_array();
        if (facts && release && !audit_is_same_release(facts, release))
            continue;
        if (facts)
            USF_TRY(read_run(self, row, run, err));
        if (json_array_size(run))
            USF_TRY(add_campaign(self, facts, run, out, result, err));
        else
            vcm_warn(self, result,
                     "row %lld of chain %s admits the image, but belongs to no campaign that the "
                     "PSA started; run `unisuf-vcm audit verify`",
                     (long long)usf_trail_seq(row), usf_json_peek(row, "chain"));
    }
    return USF_OK;
}

/* The row's detail ends with "; campaigns: " and their names between spaces. If those did not all
 * fit, the last word is "+" and the number of the rest. */
usf_status audit_find_offer(vcm *self, const usf_id *round, json_t *out, usf_error *err)
{
    static const char mark[] = "; campaigns: ";
    USF_OWNED(json_t) *rows = json_array();
    USF_TRY(audit_find_rows(self, json_pack("{ss}", "round", usf_id_hex(round).text), "offer", "ok",
                            rows, err));
    const char *at = strstr(usf_json_peek(json_array_get(rows, 0), "detail"), mark);
    if (!at || !is_row(json_array_get(rows, 0), "cms", "offer"))
        return USF_OK;
    USF_OWNED(json_t) *names = json_array();
    for (at += strlen(mark); *at && *at != '+'; at += strspn(at, " ")) {
        size_t len = strcspn(at, " ");
        USF_TRY(usf_json_push(names, json_stringn(at, len), err));
        at += len;
    }
    int64_t more = 0;
    if (*at)
        (void)usf_decimal_decode(at + 1, 0, USF_MAX_PARTS, &more, err);
    return audit_add_entry(
        self, json_pack("{sO sI}", "campaigns", names, "more_campaigns", (json_int_t)more), rows,
        out, err);
}
