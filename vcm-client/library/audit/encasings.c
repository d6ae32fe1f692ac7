/* An encasing is a preparation round. The PSA's row `software-key` has the image's digest, and says
 * whose manifest it verified. The CMS's row `publish-release` in the same round has the encased
 * file's digest, and so has each row of a withdrawal. */
#include "audit/encasings.h"
#include "audit/rows.h"

#include "base/encoding.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

/* The row's detail is "PART VERSION from SUPPLIER", and then " certificate FINGERPRINT" unless
 * version 0.1.0 wrote it. A row that says anything else gives none of these. */
static json_t *read_manifest_facts(const json_t *row)
{
    usf_name part, supplier;
    usf_hex certificate;
    char digits[20];
    int64_t version = 0;
    usf_error ignored;
    int found = sscanf(usf_json_peek(row, "detail"),
                       "%64[!-~] %19[0-9] from %64[!-~] certificate %64[0-9a-f]", part.text, digits,
                       supplier.text, certificate.text);
    if (found < 3 || usf_decimal_decode(digits, 0, USF_VERSION_MAX, &version, &ignored) != USF_OK)
        return json_object();
    return json_pack("{ss sI ss ss?}", "part", part.text, "version", (json_int_t)version,
                     "supplier", supplier.text, "certificate",
                     found == 4 ? certificate.text : NULL);
}

/* Appends the row that published the round's file, or else those that refused to. */
static usf_status find_ending(vcm *self, const json_t *made, json_t *rows, usf_error *err)
{
    usf_id round;
    USF_OWNED(json_t) *filter = NULL;
    if (usf_json_id(made, "round", &round, err) != USF_OK)
        return USF_OK;
    USF_TRY(usf_json_keep(&filter, json_pack("{ss}", "round", usf_id_hex(&round).text), err));
    size_t before = json_array_size(rows);
    USF_TRY(audit_find_rows(self, json_incref(filter), "publish-release", "ok", rows, err));
    if (json_array_size(rows) > before)
        return USF_OK;
    return audit_find_rows(self, json_incref(filter),
                           "seal-segments sign-steps encased-software publish-release", "refused",
                           rows, err);
}

static bool is_refusal(const json_t *row)
{
    return strcmp(usf_json_peek(row, "outcome"), "refused") == 0;
}

static usf_status add_encasing(vcm *self, json_t *first, json_t *out, usf_error *err)
{
    USF_OWNED(json_t) *rows = NULL;
    USF_OWNED(json_t) *facts = NULL;
    USF_TRY(usf_json_keep(&rows, json_pack("[O]", first), err));
    USF_TRY(
        usf_json_keep(&facts, is_refusal(first) ? json_object() : read_manifest_facts(first), err));
    if (!is_refusal(first))
        USF_TRY(find_ending(self, first, rows, err));
    const json_t *last = json_array_get(rows, json_array_size(rows) - 1);
    const char *outcome = is_refusal(last) ? "refused" : last == first ? "unfinished" : "published";
    USF_TRY(usf_json_set(facts, "outcome", json_string(outcome), err));
    if (is_refusal(last))
        USF_TRY(usf_json_set(facts, "refusal", json_string(usf_json_peek(last, "detail")), err));
    else if (last != first)
        USF_TRY(
            usf_json_set(facts, "file_sha256", json_string(usf_json_peek(last, "digest")), err));
    return audit_add_entry(self, USF_TAKE(facts), rows, out, err);
}

/* Refusals are counted apart, so that no number of them hides an encasing that went through. */
usf_status audit_find_encasings(vcm *self, const char *image, json_t *out, usf_error *err)
{
    USF_OWNED(json_t) *made = json_array();
    USF_OWNED(json_t) *refused = json_array();
    USF_TRY(
        audit_find_rows(self, json_pack("{ss}", "digest", image), "software-key", "ok", made, err));
    USF_TRY(audit_find_rows(self, json_pack("{ss}", "digest", image), "software-key", "refused",
                            refused, err));
    audit_keep_rows_of(made, "psa");
    audit_keep_rows_of(refused, "psa");
    while (json_array_size(made) || json_array_size(refused)) {
        const json_t *a = json_array_get(made, 0);
        const json_t *b = json_array_get(refused, 0);
        bool made_first =
            a && (!b || strcmp(usf_json_peek(a, "time"), usf_json_peek(b, "time")) < 0);
        json_t *earlier = made_first ? made : refused;
        USF_TRY(add_encasing(self, json_array_get(earlier, 0), out, err));
        json_array_remove(earlier, 0);
    }
    return USF_OK;
}

usf_status audit_find_encasing(vcm *self, const usf_id *round, json_t *out, usf_error *err)
{
    USF_OWNED(json_t) *made = json_array();
    USF_TRY(audit_find_rows(self, json_pack("{ss}", "round", usf_id_hex(round).text),
                            "software-key", "ok", made, err));
    audit_keep_rows_of(made, "psa");
    return json_array_size(made) ? add_encasing(self, json_array_get(made, 0), out, err) : USF_OK;
}

/* Borrows the row of a withdrawal's reason, which directly follows it, or gives NULL. */
static json_t *find_reason(const json_t *reasons, const json_t *withdrawal)
{
    for (size_t i = 0; i < json_array_size(reasons); i++) {
        json_t *row = json_array_get(reasons, i);
        if (audit_row_follows(row, withdrawal))
            return row;
    }
    return NULL;
}

usf_status audit_find_withdrawals(vcm *self, const char *part, int64_t version, const char *file,
                                  json_t *out, usf_error *err)
{
    USF_OWNED(json_t) *found = json_array();
    USF_OWNED(json_t) *reasons = json_array();
    USF_OWNED(char) *release = NULL;
    USF_TRY(usf_format(&release, err, "%s %" PRId64, part, version));
    USF_TRY(audit_find_rows(self, json_pack("{ss}", "digest", file), "withdraw-release", "ok",
                            found, err));
    if (json_array_size(found))
        USF_TRY(audit_find_rows(self, json_pack("{ss}", "digest", file), "withdrawal-reason", "ok",
                                reasons, err));
    for (size_t i = 0; i < json_array_size(found); i++) {
        json_t *row = json_array_get(found, i);
        json_t *reason = find_reason(reasons, row);
        USF_OWNED(json_t) *rows = NULL;
        if (strcmp(usf_json_peek(row, "detail"), release) != 0)
            continue;
        USF_TRY(usf_json_keep(&rows, json_pack("[OO*]", row, reason), err));
        USF_TRY(
            audit_add_entry(self,
                            json_pack("{ss sI sO?}", "part", part, "version", (json_int_t)version,
                                      "reason", json_object_get(reason, "detail")),
                            rows, out, err));
    }
    return USF_OK;
}
