#include "daemon/expiry.h"

#include "base/log.h"

#include <openssl/x509v3.h>
#include <stdio.h>
#include <string.h>

USF_DEFINE_OWNED(AUTHORITY_KEYID, AUTHORITY_KEYID_free)

/* Takes the reference to the entry. Two that differ only in `time` would be one series twice, which
 * spoils a whole scrape, so the first is kept. */
static usf_status add_once(json_t *status, const char *member, json_t *entry, const char *time,
                           usf_error *err)
{
    USF_OWNED(json_t) *owned = NULL;
    USF_TRY(usf_json_keep(&owned, entry, err));
    if (!json_object_get(status, member))
        USF_TRY(usf_json_set(status, member, json_array(), err));
    json_t *list = json_object_get(status, member);
    for (size_t i = 0; i < json_array_size(list); i++) {
        bool same = true;
        const char *key = NULL;
        json_t *value = NULL;
        json_object_foreach (json_array_get(list, i), key, value)
            same =
                same && (strcmp(key, time) == 0 || json_equal(value, json_object_get(owned, key)));
        if (same)
            return USF_OK;
    }
    return usf_json_push(list, USF_TAKE(owned), err);
}

usf_status usf_expiry_add_certificates(json_t *status, const char *use, const usf_certs *certs,
                                       usf_error *err)
{
    for (size_t i = 0; i < certs->count; i++) {
        const usf_cert *cert = certs->items[i];
        json_t *entry = json_pack("{ss ss ss ss}", "use", use, "subject",
                                  usf_cert_subject(cert).text, "serial", usf_cert_serial(cert).text,
                                  "not_after", usf_time_format(usf_cert_not_after(cert)).text);
        USF_TRY(add_once(status, "certificates", entry, "not_after", err));
    }
    return USF_OK;
}

usf_status usf_expiry_add_unusable(json_t *status, const char *use, const usf_cert *cert,
                                   const usf_error *fault, usf_error *err)
{
    json_t *entry =
        json_pack("{ss ss ss ss ss}", "use", use, "subject", usf_cert_subject(cert).text, "serial",
                  usf_cert_serial(cert).text, "code", fault->code, "message", fault->message);
    return add_once(status, "unusable_certificates", entry, "message", err);
}

/* Tells two keys of one CA apart. Empty if the CRL does not say. */
static usf_cert_text key_id_of(const usf_crl *crl)
{
    usf_cert_text hex = {0};
    USF_OWNED(AUTHORITY_KEYID) *id =
        X509_CRL_get_ext_d2i(crl, NID_authority_key_identifier, NULL, NULL);
    size_t len = id && id->keyid ? (size_t)ASN1_STRING_length(id->keyid) : 0;
    for (size_t i = 0; i < len && i < sizeof hex.text / 2 - 1; i++)
        snprintf(hex.text + 2 * i, 3, "%02x", ASN1_STRING_get0_data(id->keyid)[i]);
    return hex;
}

/* Tells the parts of a partitioned CRL apart. Empty if it has no issuing distribution point. */
static usf_status name_scope(const usf_crl *crl, usf_hex *out, usf_error *err)
{
    usf_digest digest;
    USF_TRY(usf_sha256(usf_crl_scope(crl), &digest, err));
    *out = usf_digest_hex(&digest);
    out->text[usf_crl_scope(crl).len ? 16 : 0] = 0;
    return USF_OK;
}

static bool is_superseded(const usf_crl *crl, const usf_crls *all)
{
    usf_cert_text key = key_id_of(crl);
    for (size_t i = 0; i < all->count; i++) {
        const usf_crl *other = all->items[i];
        if (X509_CRL_cmp(crl, other) != 0 ||
            !usf_view_equal(usf_crl_scope(crl), usf_crl_scope(other)) ||
            usf_crl_compare_age(other, crl) <= 0)
            continue;
        usf_cert_text other_key = key_id_of(other);
        if (!*key.text || !*other_key.text || strcmp(key.text, other_key.text) == 0)
            return true;
    }
    return false;
}

usf_status usf_expiry_add_crls(json_t *status, const char *anchors, bool required,
                               const usf_crls *crls, usf_error *err)
{
    for (size_t i = 0; i < crls->count; i++) {
        const usf_crl *crl = crls->items[i];
        usf_time due = usf_crl_next_update(crl);
        if (due == INT64_MAX || is_superseded(crl, crls))
            continue;
        usf_hex scope;
        USF_TRY(name_scope(crl, &scope, err));
        json_t *entry =
            json_pack("{ss ss ss ss sb ss}", "anchors", anchors, "issuer", usf_crl_issuer(crl).text,
                      "key_id", key_id_of(crl).text, "scope", scope.text, "required", required,
                      "next_update", usf_time_format(due).text);
        USF_TRY(add_once(status, "crls", entry, "next_update", err));
    }
    return USF_OK;
}

static void warn(const json_t *list, const char *member, int64_t ahead_s, const char *event)
{
    for (size_t i = 0; i < json_array_size(list); i++) {
        json_t *entry = json_array_get(list, i);
        usf_time end = 0;
        usf_error err;
        if (usf_json_time(entry, member, &end, &err) != USF_OK || end < usf_time_now() + ahead_s)
            usf_log(USF_LOG_WARNING, event, json_incref(entry));
    }
}

void usf_warn_of_expiry(const json_t *status)
{
    warn(json_object_get(status, "certificates"), "not_after", USF_CERTIFICATE_WARNING_S,
         "certificate-expiring");
    warn(json_object_get(status, "crls"), "next_update", USF_CRL_WARNING_S, "crl-expiring");
}
