/* Suppliers' certificates, each with its scope: the patterns of the parts that it may sign.
 *
 *   POST /v1/suppliers                    enrols a certificate, or sets its scope anew
 *   POST /v1/suppliers/{name}/revocation  revokes one or all of a supplier's certificates
 *   GET  /v1/suppliers                    lists them */
#include "routes.h"
#include "trust/trust.h"

#include "service/suppliers.h"

#include <string.h>

#define MAX_PATTERNS 1000
#define PATTERN_CHARACTERS "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789._-*?[]!"
#define COLUMNS "digest, name, parts, certificates, revoked, mac"

static const char all_sql[] = "SELECT " COLUMNS " FROM cms.suppliers ORDER BY name, enrolled";
static const char one_sql[] = "SELECT " COLUMNS " FROM cms.suppliers WHERE digest = $1";
static const char named_sql[] = "SELECT " COLUMNS " FROM cms.suppliers WHERE name = $1";
static const char releases_sql[] =
    "SELECT part, version FROM cms.releases WHERE supplier = $1 AND NOT withdrawn"
    " ORDER BY part, version";
static const char write_sql[] =
    "INSERT INTO cms.suppliers (" COLUMNS ") VALUES ($1, $2, $3, $4, $5, $6) ON CONFLICT (digest)"
    " DO UPDATE SET name = $2, parts = $3, certificates = $4, revoked = $5, mac = $6";

typedef struct {
    usf_digest digest;
    const char *name;
    const char *parts; /* Patterns, separated by spaces. */
    usf_view certificates;
    bool revoked;
} supplier;

#define SUPPLIER_RECORD(s)                                                                         \
    USF_RECORD(usf_view_text("unisuf.supplier.v1"), usf_view_array((s)->digest.bytes),             \
               usf_view_text((s)->name), usf_view_text((s)->parts), (s)->certificates,             \
               usf_view_text((s)->revoked ? "revoked" : "enrolled"))

/* Fills in `out` also when the row fails its MAC, so that the caller can name the row. */
static usf_status read_row(usf_call *call, usf_row row, supplier *out, usf_error *err)
{
    *out = (supplier){usf_row_digest(row, "digest"), usf_row_text(row, "name"),
                      usf_row_text(row, "parts"), usf_row_bytes(row, "certificates"),
                      usf_row_bool(row, "revoked")};
    return usf_within(usf_keyring_check(cms_mac_keys(call), NULL, SUPPLIER_RECORD(out),
                                        usf_row_text(row, "mac"), err),
                      err, "the enrolment of supplier %s", out->name);
}

usf_status cms_rotate_supplier_mac(usf_call *call, usf_row row, char *out, usf_error *err)
{
    supplier checked;
    USF_TRY(read_row(call, row, &checked, err));
    return usf_keyring_mac(cms_mac_keys(call), NULL, SUPPLIER_RECORD(&checked), out, err);
}

static usf_status write_row(usf_call *call, const supplier *s, usf_error *err)
{
    char mac[USF_MAC_TEXT_SIZE];
    USF_TRY(usf_keyring_mac(cms_mac_keys(call), NULL, SUPPLIER_RECORD(s), mac, err));
    USF_TRY(usf_call_recordf(call, (usf_note){.digest = &s->digest}, err, "%s for %s", s->name,
                             s->parts));
    return usf_call_query(call, write_sql,
                          USF_PARAMS(usf_param_digest(&s->digest), usf_param_text(s->name),
                                     usf_param_text(s->parts), usf_param_bytes(s->certificates),
                                     usf_param_bool(s->revoked), usf_param_text(mac)),
                          NULL, err);
}

static usf_status describe(const supplier *s, const char *status, json_t **out, usf_error *err)
{
    USF_TRY(usf_json_keep(out,
                          json_pack("{ss ss s[] ss}", "name", s->name, "status", status, "parts",
                                    "fingerprint", usf_digest_hex(&s->digest).text),
                          err));
    if (strcmp(status, "forged") == 0)
        return USF_OK;
    for (const char *at = s->parts; *at; at += strspn(at, " ")) {
        size_t len = strcspn(at, " ");
        USF_TRY(usf_json_push(json_object_get(*out, "parts"), json_stringn(at, len), err));
        at += len;
    }
    USF_OWNED(usf_certs) chain = {0};
    USF_TRY(usf_certs_parse(s->certificates, &chain, err));
    return cms_describe_chain(*out, &chain, err);
}

usf_status cms_read_suppliers(usf_call *call, json_t **out, usf_error *err)
{
    USF_OWNED(usf_rows) *rows = NULL;
    USF_TRY(usf_call_query(call, all_sql, USF_NO_PARAMS, &rows, err));
    USF_TRY(usf_json_keep(out, json_array(), err));
    for (usf_row row = {rows, 0}; row.index < usf_rows_count(rows); row.index++) {
        supplier s;
        usf_status status = read_row(call, row, &s, err);
        if (status != USF_OK && status != USF_CONFLICT)
            return status;
        USF_OWNED(json_t) *entry = NULL;
        USF_TRY(describe(&s,
                         status != USF_OK ? "forged"
                         : s.revoked      ? "revoked"
                                          : "enrolled",
                         &entry, err));
        USF_TRY(usf_json_push(*out, USF_TAKE(entry), err));
    }
    return USF_OK;
}

usf_status cms_list_suppliers(usf_call *call, usf_error *err)
{
    USF_OWNED(json_t) *suppliers = NULL;
    USF_TRY(cms_read_suppliers(call, &suppliers, err));
    return usf_call_answer(call, json_pack("{sO}", "suppliers", suppliers), err);
}

usf_status cms_check_supplier(usf_call *call, const usf_digest *certificate, usf_time at,
                              usf_error *err)
{
    USF_OWNED(usf_rows) *rows = NULL;
    USF_OWNED(usf_certs) chain = {0};
    supplier s;
    USF_TRY(usf_call_query(call, one_sql, USF_PARAMS(usf_param_digest(certificate)), &rows, err));
    USF_TRY(read_row(call, (usf_row){rows, 0}, &s, err));
    if (s.revoked)
        return usf_fail(err, USF_FORBIDDEN, "supplier-revoked", "supplier %s was revoked", s.name);
    USF_TRY(usf_certs_parse(s.certificates, &chain, err));
    return usf_within(
        cms_check_chain(call, USF_ANCHORS_SUPPLIERS, &chain, USF_FOR_CODE_SIGNING, at, err), err,
        "supplier %s", s.name);
}

static usf_status read_patterns(const json_t *body, usf_buf *out, usf_error *err)
{
    json_t *patterns = NULL;
    USF_TRY(usf_json_array(body, "parts", MAX_PATTERNS, &patterns, err));
    for (size_t i = 0; i == 0 || i < json_array_size(patterns); i++) {
        const char *pattern = usf_json_peek(json_array_get(patterns, i), NULL);
        size_t len = strlen(pattern);
        if (len == 0 || len > 128 || strspn(pattern, PATTERN_CHARACTERS) != len)
            return usf_fail(
                err, USF_REJECTED, "invalid-pattern",
                "\"%.128s\" is not a pattern of parts: use a part's name, with *, ? or [...]",
                pattern);
        USF_TRY(usf_buf_printf(out, err, "%s%s", i ? " " : "", pattern));
    }
    return USF_OK;
}

/* Compares the part of the certificate that the CA signed, since anyone can rewrite an ECDSA
 * signature and so give a revoked certificate another digest. */
static usf_status refuse_conflict_with(const supplier *old, const supplier *fresh,
                                       const usf_digest *body, usf_error *err)
{
    USF_OWNED(usf_certs) chain = {0};
    usf_digest old_body;
    USF_TRY(usf_certs_parse(old->certificates, &chain, err));
    USF_TRY(usf_cert_body_digest(chain.items[0], &old_body, err));
    if (!usf_digest_equal(&old_body, body))
        return USF_OK;
    if (old->revoked)
        return usf_fail(err, USF_CONFLICT, "certificate-retired",
                        "the certificate was revoked, and cannot be enrolled again");
    if (strcmp(old->name, fresh->name) != 0)
        return usf_fail(err, USF_CONFLICT, "supplier-enrolled",
                        "the certificate is enrolled for the supplier %s", old->name);
    return USF_OK;
}

/* Refuses a certificate that was revoked, or that another supplier has. A forged row refuses
 * nothing, so enrolling its certificate again repairs it. */
static usf_status refuse_conflict(usf_call *call, const supplier *fresh, const usf_cert *leaf,
                                  usf_error *err)
{
    usf_digest body;
    USF_OWNED(usf_rows) *rows = NULL;
    USF_TRY(usf_cert_body_digest(leaf, &body, err));
    USF_TRY(usf_call_query(call, all_sql, USF_NO_PARAMS, &rows, err));
    for (usf_row row = {rows, 0}; row.index < usf_rows_count(rows); row.index++) {
        supplier old;
        usf_status status = read_row(call, row, &old, err);
        /* A row whose MAC key is not configured cannot be checked, but may be genuine. It is
         * compared all the same, since here it can only cause a refusal; otherwise a revoked
         * certificate could be enrolled again. */
        bool unchecked = status == USF_CONFLICT && usf_error_is(err, "retired-key");
        if (status == USF_OK)
            USF_TRY(refuse_conflict_with(&old, fresh, &body, err));
        else if (status != USF_CONFLICT ||
                 (unchecked && refuse_conflict_with(&old, fresh, &body, err) == USF_CONFLICT))
            return usf_failure(err);
    }
    return USF_OK;
}

/* Adds to the answer how this enrolment differs from the certificate's earlier one. */
static usf_status describe_change(usf_call *call, const supplier *fresh, usf_error *err)
{
    USF_OWNED(usf_rows) *rows = NULL;
    USF_TRY(
        usf_call_query(call, one_sql, USF_PARAMS(usf_param_digest(&fresh->digest)), &rows, err));
    supplier old;
    usf_status status = read_row(call, (usf_row){rows, 0}, &old, err);
    if (status != USF_OK && status != USF_CONFLICT)
        return status;
    if (status == USF_OK && !usf_view_equal(old.certificates, fresh->certificates))
        USF_TRY(usf_json_set(call->answer, "chain_changed", json_true(), err));
    if (status != USF_OK || strcmp(old.parts, fresh->parts) == 0)
        return usf_json_set(call->answer, "outcome",
                            json_string(status == USF_OK ? "unchanged" : "enrolled"), err);
    USF_OWNED(json_t) *before = NULL;
    USF_TRY(describe(&old, "enrolled", &before, err));
    USF_TRY(usf_json_set(call->answer, "outcome", json_string("changed"), err));
    return usf_json_set(call->answer, "previous_parts",
                        json_incref(json_object_get(before, "parts")), err);
}

/* A narrower scope limits only what is published afterwards. So the answer names the releases
 * outside it, which are offered until the operator withdraws them. */
static usf_status list_out_of_scope(usf_call *call, const supplier *fresh, usf_error *err)
{
    USF_OWNED(usf_rows) *rows = NULL;
    USF_OWNED(json_t) *outside = json_array();
    USF_TRY(usf_call_query(call, releases_sql, USF_PARAMS(usf_param_digest(&fresh->digest)), &rows,
                           err));
    for (usf_row row = {rows, 0}; row.index < usf_rows_count(rows); row.index++) {
        json_t *release = NULL;
        if (usf_supplier_may_sign(call->answer, usf_row_text(row, "part")))
            continue;
        USF_TRY(usf_row_to_json(row, &release, err));
        USF_TRY(usf_json_push(outside, release, err));
    }
    return usf_json_set(call->answer, "out_of_scope", USF_TAKE(outside), err);
}

usf_status cms_enrol_supplier(usf_call *call, usf_error *err)
{
    usf_name name;
    usf_cert *leaf = NULL;
    USF_OWNED(usf_buf) parts = {0};
    USF_OWNED(usf_certs) given = {0};
    USF_TRY(usf_json_name(call->body, "name", &name, err));
    USF_TRY(read_patterns(call->body, &parts, err));
    USF_TRY(usf_json_certs(call->body, "certificate", &given, err));
    USF_TRY(usf_certs_find_leaf(&given, &leaf, err));

    USF_OWNED(usf_buf) chain = {0};
    USF_TRY(usf_call_begin_change(call, err));
    USF_TRY(cms_change_trust(call, err));
    USF_TRY(cms_known_authorities(call, &given, err));
    USF_TRY(cms_validate_enrolment(call, USF_ANCHORS_SUPPLIERS, leaf, USF_FOR_CODE_SIGNING, &given,
                                   &chain, err));
    supplier s = {
        .name = name.text, .parts = usf_buf_text(&parts), .certificates = usf_buf_view(&chain)};
    USF_TRY(usf_cert_digest(leaf, &s.digest, err));
    USF_TRY(refuse_conflict(call, &s, leaf, err));
    USF_TRY(describe(&s, "enrolled", &call->answer, err));
    USF_TRY(describe_change(call, &s, err));
    USF_TRY(list_out_of_scope(call, &s, err));
    return write_row(call, &s, err);
}

/* Nothing is validated here, so a certificate that has expired can still be revoked. */
usf_status cms_revoke_supplier(usf_call *call, usf_error *err)
{
    usf_name name;
    usf_digest only;
    bool just_one = json_object_get(call->body, "fingerprint") != NULL;
    USF_TRY(usf_name_parse(call->path.text[0], &name, err));
    if (just_one)
        USF_TRY(usf_json_digest(call->body, "fingerprint", &only, err));
    USF_OWNED(usf_rows) *rows = NULL;
    USF_TRY(usf_call_begin_change(call, err));
    USF_TRY(cms_change_trust(call, err));
    USF_TRY(usf_call_query(call, named_sql, USF_PARAMS(usf_param_text(name.text)), &rows, err));
    for (usf_row row = {rows, 0}; row.index < usf_rows_count(rows); row.index++) {
        supplier s;
        usf_status status = read_row(call, row, &s, err);
        if (just_one && !usf_digest_equal(&s.digest, &only))
            continue;
        if (status != USF_OK && status != USF_CONFLICT)
            return status;
        /* This row cannot be rewritten as revoked, since its MAC key is not configured. If it were
         * skipped, the certificate would be trusted again as soon as that key was configured
         * again. */
        if (status != USF_OK && usf_error_is(err, "retired-key") && !s.revoked)
            return usf_hint(err, "list that key, or revoke the others with --fingerprint");
        s.revoked = true;
        if (status == USF_OK)
            USF_TRY(write_row(call, &s, err));
    }
    if (call->entry.events.count == 0)
        return usf_fail(err, USF_NOT_FOUND, "unknown-supplier",
                        "supplier %s has no %senrolled certificate", name.text,
                        just_one ? "such " : "");
    return usf_call_answer(
        call,
        json_pack("{ss sI}", "name", name.text, "revoked", (json_int_t)call->entry.events.count),
        err);
}
