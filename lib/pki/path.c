#include "pki/path.h"

#include <openssl/err.h>
#include <openssl/rsa.h>
#include <openssl/x509v3.h>

typedef STACK_OF(X509) borrowed_certs;
USF_DEFINE_OWNED(borrowed_certs, sk_X509_free)
typedef X509_STORE_CTX validator;
USF_DEFINE_OWNED(validator, X509_STORE_CTX_free)
USF_DEFINE_OWNED(RSA_PSS_PARAMS, RSA_PSS_PARAMS_free)

static int digest_of(const X509_ALGOR *algorithm)
{
    int nid = OBJ_obj2nid(algorithm->algorithm);
    int digest = NID_undef;
    if (nid != NID_rsassaPss)
        return OBJ_find_sigid_algs(nid, &digest, NULL) ? digest : NID_undef;
    USF_OWNED(RSA_PSS_PARAMS) *pss =
        ASN1_TYPE_unpack_sequence(ASN1_ITEM_rptr(RSA_PSS_PARAMS), algorithm->parameter);
    ERR_clear_error();
    return pss && pss->hashAlgorithm ? OBJ_obj2nid(pss->hashAlgorithm->algorithm) : NID_sha1;
}

usf_status usf_path_check_algorithm(const X509_ALGOR *algorithm, usf_error *err)
{
    int nid = OBJ_obj2nid(algorithm->algorithm);
    if (nid == NID_ED25519 || nid == NID_ED448)
        return USF_OK;
    return usf_digest_check(digest_of(algorithm), err);
}

static usf_status check_strength(usf_cert *cert, bool is_anchor, usf_error *err)
{
    const EVP_PKEY *key = X509_get0_pubkey(cert);
    if (!key)
        ERR_clear_error();
    USF_TRY(usf_public_key_check(key, err));
    /* Nothing rests on an anchor's own signature. */
    return is_anchor ? USF_OK : usf_path_check_algorithm(X509_get0_tbs_sigalg(cert), err);
}

static bool prepare(X509_STORE_CTX *context, const usf_candidate_path *path, borrowed_certs *anchor,
                    borrowed_certs *between)
{
    for (size_t i = 1; i + 1 < path->count; i++)
        if (!sk_X509_push(between, path->certs[i]))
            return false;
    if (!sk_X509_push(anchor, path->certs[path->count - 1]) ||
        !X509_STORE_CTX_init(context, NULL, path->certs[0], between))
        return false;
    X509_STORE_CTX_set0_trusted_stack(context, anchor);
    X509_STORE_CTX_set_flags(context, X509_V_FLAG_PARTIAL_CHAIN | X509_V_FLAG_NO_CHECK_TIME |
                                          X509_V_FLAG_POLICY_CHECK);
    return X509_VERIFY_PARAM_add0_policy(X509_STORE_CTX_get0_param(context),
                                         OBJ_nid2obj(NID_any_policy));
}

/* Whether OpenSSL validated exactly our path. It builds its own chain, and may find a shorter one,
 * but time and revocation are checked on ours. */
static bool followed(const X509_STORE_CTX *context, const usf_candidate_path *path)
{
    const borrowed_certs *chain = X509_STORE_CTX_get0_chain(context);
    bool same = sk_X509_num(chain) == (int)path->count;
    for (size_t i = 0; same && i < path->count; i++)
        same = X509_cmp(sk_X509_value(chain, (int)i), path->certs[i]) == 0;
    return same;
}

usf_status usf_path_check_links(const usf_candidate_path *path, usf_error *err)
{
    for (size_t i = 0; i < path->count; i++)
        USF_TRY(usf_within(check_strength(path->certs[i], i + 1 == path->count, err), err,
                           "certificate \"%s\"", usf_cert_subject(path->certs[i]).text));
    USF_OWNED(borrowed_certs) *anchor = sk_X509_new_null();
    USF_OWNED(borrowed_certs) *between = sk_X509_new_null();
    USF_OWNED(validator) *context = X509_STORE_CTX_new();
    if (!anchor || !between || !context || !prepare(context, path, anchor, between))
        return usf_fail_memory(err);
    bool verified = X509_verify_cert(context) == 1;
    if (verified && followed(context, path))
        return USF_OK;
    ERR_clear_error();
    const usf_cert *culprit = X509_STORE_CTX_get_current_cert(context);
    return usf_fail(err, USF_REJECTED, "untrusted-certificate",
                    "certificate \"%s\" is not trusted: %s",
                    usf_cert_subject(culprit ? culprit : path->certs[0]).text,
                    verified ? "its path is ambiguous"
                             : X509_verify_cert_error_string(X509_STORE_CTX_get_error(context)));
}

static bool is_anchor_of_others(const usf_candidate_path *path, size_t position)
{
    return position > 0 && position + 1 == path->count;
}

/* If a path was ever valid, it was valid at the moment when its youngest certificate began. The
 * anchor's beginning is left out; see usf_path_check_times. */
static usf_time latest_beginning(const usf_candidate_path *path)
{
    usf_time latest = INT64_MIN;
    for (size_t i = 0; i < path->count && !is_anchor_of_others(path, i); i++)
        if (usf_cert_not_before(path->certs[i]) > latest)
            latest = usf_cert_not_before(path->certs[i]);
    return latest;
}

usf_status usf_path_check_times(const usf_candidate_path *path, usf_time at, usf_time *valid_until,
                                usf_error *err)
{
    usf_time now = usf_time_now();
    usf_time time = at == USF_AT_ANY_TIME ? latest_beginning(path) : at ? at : now;
    const char *when = at == USF_AT_ANY_TIME ? "its path begins at"
                       : at                  ? "it was used at"
                                             : "it is now";
    for (size_t i = 0; i < path->count; i++) {
        const usf_cert *cert = path->certs[i];
        usf_time begins = usf_cert_not_before(cert);
        usf_time ends = usf_cert_not_after(cert);
        if (time > ends)
            return usf_fail(err, USF_REJECTED, "certificate-expired",
                            "certificate \"%s\" expired at %s, and %s %s",
                            usf_cert_subject(cert).text, usf_time_format(ends).text, when,
                            usf_time_format(time).text);
        /* A root may be issued again for the same key, with a later start. It must still vouch for
         * what that key signed earlier, so an anchor's start is compared with the present and not
         * with `at`. */
        bool reaches_back = is_anchor_of_others(path, i) &&
                            (at == USF_AT_ANY_TIME || now >= begins - USF_CLOCK_TOLERANCE_S);
        if (time < begins - USF_CLOCK_TOLERANCE_S && !reaches_back)
            return usf_fail(err, USF_REJECTED, "certificate-not-yet-valid",
                            "certificate \"%s\" is not valid until %s, and %s %s; clocks may "
                            "differ by %d seconds",
                            usf_cert_subject(cert).text, usf_time_format(begins).text, when,
                            usf_time_format(time).text, USF_CLOCK_TOLERANCE_S);
        if (!at && ends < *valid_until)
            *valid_until = ends;
    }
    return USF_OK;
}

/* What the certificate lacks for the purpose, or NULL. */
static const char *find_lack(usf_cert *leaf, usf_cert_purpose purpose)
{
    if (purpose == USF_FOR_ANYTHING)
        return NULL;
    if (purpose == USF_FOR_RECEIVING_KEYS)
        return usf_cert_can_receive_keys(leaf)
                   ? NULL
                   : "receive keys: its key usage lacks keyEncipherment (RSA) or keyAgreement (EC)";
    if (!usf_cert_can_sign(leaf))
        return "sign: its key usage lacks digitalSignature";
    uint32_t extended = X509_get_extended_key_usage(leaf);
    if (purpose == USF_FOR_CODE_SIGNING && !(extended & (XKU_CODE_SIGN | XKU_ANYEKU)))
        return "sign software: its extended key usage lacks codeSigning";
    if (purpose == USF_FOR_TLS_CLIENT && !(extended & XKU_SSL_CLIENT))
        return "be a TLS client's: its extended key usage lacks clientAuth";
    if (purpose == USF_FOR_TLS_SERVER && !(extended & XKU_SSL_SERVER))
        return "be a TLS server's: its extended key usage lacks serverAuth";
    return NULL;
}

usf_status usf_path_check_purpose(usf_cert *leaf, usf_cert_purpose purpose, usf_error *err)
{
    const char *lack = find_lack(leaf, purpose);
    if (lack)
        return usf_fail(err, USF_REJECTED, "wrong-certificate-purpose",
                        "certificate \"%s\" may not %s", usf_cert_subject(leaf).text, lack);
    if (purpose == USF_FOR_SIGNING || purpose == USF_FOR_CODE_SIGNING)
        return usf_within(usf_signing_key_check(X509_get0_pubkey(leaf), err), err,
                          "certificate \"%s\"", usf_cert_subject(leaf).text);
    usf_key_type type;
    if (purpose == USF_FOR_RECEIVING_KEYS)
        return usf_within(usf_public_key_type(X509_get0_pubkey(leaf), &type, err), err,
                          "certificate \"%s\"", usf_cert_subject(leaf).text);
    return USF_OK;
}
