/* POST /v1/crls loads certificate revocation lists (CRLs) for every service to enforce, and GET
 * /v1/crls lists those in force.
 *
 * The operator does not say which set of anchors a CRL is for: it belongs to the first set that has
 * its issuer. A CRL replaces only an older one of the same issuer and scope. */
#include "routes.h"
#include "trust/trust.h"

#include "service/list_order.h"

#include <string.h>

static const char stored_sql[] = "SELECT crl FROM cms.crls WHERE anchors = $1 AND issuer = $2";
static const char store_sql[] =
    "INSERT INTO cms.crls VALUES ($1, $2, $3) ON CONFLICT (anchors, issuer) DO UPDATE SET crl = $3";

static json_t *describe(usf_anchors set, const usf_crl *crl)
{
    usf_time next = usf_crl_next_update(crl);
    return json_pack("{ss ss ss ss? sI}", "anchors", usf_anchors_name(set), "issuer",
                     usf_crl_issuer(crl).text, "this_update",
                     usf_time_format(usf_crl_this_update(crl)).text, "next_update",
                     next == INT64_MAX ? NULL : usf_time_format(next).text, "revoked",
                     (json_int_t)usf_crl_count(crl));
}

/* A set that has the issuer decides, also by refusing: a CRL that is weak, or whose CA was revoked,
 * is then refused with that reason and not as one from an unknown CA. */
static usf_status find_anchor_set(usf_call *call, usf_crl *crl, const usf_certs *authorities,
                                  usf_anchors *set, usf_digest *issuer, usf_error *err)
{
    for (*set = 0; *set < USF_ANCHORS_COUNT; (*set)++) {
        const usf_trust *trust = call->snapshot->trust[*set];
        usf_cert *ca = NULL;
        if (usf_trust_find_crl_issuer(trust, crl, authorities, &ca, err) != USF_REJECTED ||
            usf_error_is(err, "ca-revoked"))
            return usf_trust_verify_crl(trust, crl, authorities, issuer, err);
    }
    usf_error_set(err, USF_REJECTED, "untrusted-crl",
                  "the CRL of \"%s\" is not signed by a trusted CA", usf_crl_issuer(crl).text);
    return usf_hint(
        err, "give an intermediate CA's certificate with --chain, or check the anchors under "
             "`trust` in the CMS's configuration");
}

/* A stored CRL that does not verify was written past the CMS. It is ignored, or a forged date could
 * keep every genuine CRL out. */
static usf_status refuse_older(usf_call *call, usf_anchors set, const usf_digest *issuer,
                               const usf_certs *authorities, const usf_crl *crl, usf_view der,
                               usf_error *err)
{
    USF_OWNED(usf_rows) *rows = NULL;
    USF_OWNED(usf_crls) old = {0};
    usf_digest old_issuer;
    USF_TRY(usf_call_query(
        call, stored_sql,
        USF_PARAMS(usf_param_text(usf_anchors_name(set)), usf_param_digest(issuer)), &rows, err));
    usf_view stored = usf_row_bytes((usf_row){rows, 0}, "crl");
    if (usf_view_equal(stored, der) || usf_crls_parse(stored, &old, err) != USF_OK ||
        usf_trust_verify_crl(call->snapshot->trust[set], old.items[0], authorities, &old_issuer,
                             err) != USF_OK ||
        usf_crl_compare_age(crl, old.items[0]) > 0)
        return USF_OK;
    usf_error_set(err, USF_CONFLICT, "crl-outdated",
                  "the CRL of \"%s\" from %s is no newer than the one that is loaded, from %s",
                  usf_crl_issuer(crl).text, usf_time_format(usf_crl_this_update(crl)).text,
                  usf_time_format(usf_crl_this_update(old.items[0])).text);
    return usf_hint(err, "to have its entries kept, list it once under `trust` in the CMS's "
                         "configuration");
}

static usf_status add_crl(usf_call *call, usf_crl *crl, const usf_certs *authorities, json_t *added,
                          usf_error *err)
{
    usf_anchors set = 0;
    usf_digest issuer;
    usf_digest digest;
    USF_OWNED(usf_buf) der = {0};
    USF_TRY(usf_crl_to_der(crl, &der, err));
    USF_TRY(usf_sha256(usf_buf_view(&der), &digest, err));
    usf_call_about(call, &(usf_note){.digest = &digest});
    USF_TRY(find_anchor_set(call, crl, authorities, &set, &issuer, err));
    USF_TRY(refuse_older(call, set, &issuer, authorities, crl, usf_buf_view(&der), err));
    USF_TRY(
        usf_call_query(call, store_sql,
                       USF_PARAMS(usf_param_text(usf_anchors_name(set)), usf_param_digest(&issuer),
                                  usf_param_bytes(usf_buf_view(&der))),
                       NULL, err));
    USF_TRY(usf_call_recordf(call, (usf_note){0}, err, "%zu revoked by %s", usf_crl_count(crl),
                             usf_crl_issuer(crl).text));
    USF_TRY(cms_keep_revocations(call, set, crl, authorities, err));
    return usf_json_push(added, describe(set, crl), err);
}

usf_status cms_add_crls(usf_call *call, usf_error *err)
{
    USF_OWNED(usf_buf) bytes = {0};
    USF_OWNED(usf_crls) crls = {0};
    USF_OWNED(usf_certs) authorities = {0};
    USF_TRY(usf_json_bytes(call->body, "crl", &bytes, err));
    USF_TRY(usf_crls_parse(usf_buf_view(&bytes), &crls, err));
    if (json_object_get(call->body, "certificates"))
        USF_TRY(usf_json_certs(call->body, "certificates", &authorities, err));

    USF_OWNED(json_t) *added = json_array();
    USF_TRY(usf_call_begin_change(call, err));
    USF_TRY(cms_change_trust(call, err));
    USF_TRY(cms_remember_authorities(call, &authorities, err));
    USF_TRY(cms_known_authorities(call, &authorities, err));
    USF_TRY(cms_keep_loaded_revocations(call, &authorities, err));
    for (size_t i = 0; i < crls.count; i++)
        USF_TRY(add_crl(call, crls.items[i], &authorities, added, err));
    return usf_call_answer(call, json_pack("{sO}", "crls", added), err);
}

/* Moves the list's last CRL forward, past those that were issued before it. */
static usf_status sort_last_in(json_t *list, usf_error *err)
{
    size_t last = json_array_size(list) - 1;
    json_t *crl = json_array_get(list, last);
    size_t at = 0;
    while (at < last && strcmp(usf_json_peek(json_array_get(list, at), "this_update"),
                               usf_json_peek(crl, "this_update")) >= 0)
        at++;
    return json_array_insert(list, at, crl) == 0 && json_array_remove(list, last + 1) == 0
               ? USF_OK
               : usf_fail_memory(err);
}

usf_status cms_list_crls(usf_call *call, usf_error *err)
{
    USF_OWNED(json_t) *list = json_array();
    bool newest = false;
    USF_TRY(usf_call_wants_newest(call, &newest, err));
    for (usf_anchors set = 0; set < USF_ANCHORS_COUNT; set++) {
        for (size_t i = 0; i < call->snapshot->crls[set].count; i++) {
            USF_TRY(usf_json_push(list, describe(set, call->snapshot->crls[set].items[i]), err));
            if (newest)
                USF_TRY(sort_last_in(list, err));
        }
    }
    return usf_call_answer(call, json_pack("{sO}", "crls", list), err);
}
