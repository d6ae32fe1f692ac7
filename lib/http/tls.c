#include "http/tls.h"

#include "base/text.h"
#include "pki/der.h"

#include <openssl/ec.h>
#include <openssl/rsa.h>
#include <stdatomic.h>
#include <string.h>

#define MAX_CHAIN 8

USF_DEFINE_OWNED_ASN1(RSA_PSS_PARAMS)
USF_DEFINE_OWNED_ASN1(X509_ALGOR)

typedef struct credentials {
    struct credentials *replaced; /* Kept, since a handshake may still use it. */
    gnutls_privkey_t key;
    gnutls_pcert_st chain[MAX_CHAIN];
    unsigned chain_len;
} credentials;

static credentials *_Atomic current;

static void credentials_free(credentials *self)
{
    while (self) {
        for (unsigned i = 0; i < self->chain_len; i++)
            gnutls_pcert_deinit(&self->chain[i]);
        gnutls_privkey_deinit(self->key);
        credentials *next = self->replaced;
        free(self);
        self = next;
    }
}

USF_DEFINE_OWNED(credentials, credentials_free)

static int sign_hash(gnutls_privkey_t key, gnutls_sign_algorithm_t algorithm, void *identity,
                     unsigned flags, const gnutls_datum_t *hash, gnutls_datum_t *out)
{
    (void)key, (void)algorithm, (void)flags;
    usf_digest digest;
    if (hash->size != sizeof digest.bytes)
        return GNUTLS_E_UNSUPPORTED_SIGNATURE_ALGORITHM;
    memcpy(digest.bytes, hash->data, sizeof digest.bytes);
    USF_OWNED(usf_buf) signature = {0};
    usf_error err;
    /* The client is not known yet. So all handshakes count as one caller, and a flood of them
     * cannot take every session of the token. */
    usf_token_act_for(&current);
    usf_status status = usf_identity_sign(identity, &digest, &signature, &err);
    usf_token_act_for(NULL);
    if (status != USF_OK)
        return GNUTLS_E_PK_SIGN_FAILED;
    *out = (gnutls_datum_t){gnutls_malloc(signature.len), (unsigned)signature.len};
    if (!out->data)
        return GNUTLS_E_MEMORY_ERROR;
    memcpy(out->data, signature.data, signature.len);
    return 0;
}

static int describe_key(gnutls_privkey_t key, unsigned question, void *identity)
{
    (void)key, (void)identity;
    if (question & GNUTLS_PRIVKEY_INFO_HAVE_SIGN_ALGO)
        return GNUTLS_FLAGS_TO_SIGN_ALGO(question) == GNUTLS_SIGN_ECDSA_SECP256R1_SHA256;
    if (question & GNUTLS_PRIVKEY_INFO_PK_ALGO)
        return GNUTLS_PK_ECDSA;
    return question & GNUTLS_PRIVKEY_INFO_PK_ALGO_BITS ? 256 : -1;
}

static usf_status check(int result, usf_error *err)
{
    if (result < 0)
        return usf_fail(err, USF_INTERNAL, "internal", "GnuTLS: %s", gnutls_strerror(result));
    return USF_OK;
}

usf_status usf_tls_set_identity(const usf_identity *identity, usf_error *err)
{
    if (identity->type != USF_KEY_P256 || identity->chain.count > MAX_CHAIN)
        return usf_fail(err, USF_MALFORMED, "invalid-config",
                        "a TLS key must be P-256, with a chain of at most %d", MAX_CHAIN);
    USF_OWNED(credentials) *made = NULL;
    USF_TRY(usf_new(&made, 1, err));
    for (; made->chain_len < identity->chain.count; made->chain_len++) {
        USF_OWNED(usf_buf) der = {0};
        USF_TRY(usf_cert_to_der(identity->chain.items[made->chain_len], &der, err));
        gnutls_datum_t datum = {der.data, (unsigned)der.len};
        USF_TRY(check(gnutls_pcert_import_x509_raw(&made->chain[made->chain_len], &datum,
                                                   GNUTLS_X509_FMT_DER, 0),
                      err));
    }
    USF_TRY(check(gnutls_privkey_init(&made->key), err));
    USF_TRY(check(gnutls_privkey_import_ext4(made->key, (void *)identity, NULL, sign_hash, NULL,
                                             NULL, describe_key, 0),
                  err));
    made->replaced = current;
    current = USF_TAKE(made);
    return USF_OK;
}

static bool is_digest(const X509_ALGOR *algorithm, int nid)
{
    return algorithm && OBJ_obj2nid(algorithm->algorithm) == nid;
}

/* An RSA-PSS key may be tied to parameters, and TLS 1.3 has three sets of them. */
static bool has_tls_parameters(const usf_cert *cert)
{
    static const int sets[][2] = {{NID_sha256, 32}, {NID_sha384, 48}, {NID_sha512, 64}};
    X509_ALGOR *algorithm = NULL;
    X509_PUBKEY_get0_param(NULL, NULL, NULL, &algorithm, X509_get_X509_PUBKEY(cert));
    USF_OWNED(RSA_PSS_PARAMS) *pss =
        usf_der_decode(usf_der_sequence(algorithm->parameter), ASN1_ITEM_rptr(RSA_PSS_PARAMS));
    if (!pss || !pss->maskGenAlgorithm)
        return !pss;
    USF_OWNED(X509_ALGOR) *mask = usf_der_decode(usf_der_sequence(pss->maskGenAlgorithm->parameter),
                                                 ASN1_ITEM_rptr(X509_ALGOR));
    for (size_t i = 0; i < USF_COUNT(sets); i++)
        if (is_digest(pss->hashAlgorithm, sets[i][0]) && is_digest(mask, sets[i][0]))
            return ASN1_INTEGER_get(pss->saltLength) == sets[i][1];
    return false;
}

usf_status usf_tls_check_client(const usf_cert *cert, usf_error *err)
{
    const EVP_PKEY *key = X509_get0_pubkey(cert);
    char curve[64] = "";
    usf_view point = usf_der_view(X509_get0_pubkey_bitstr(cert));
    if (key && EVP_PKEY_get_base_id(key) == EVP_PKEY_EC) {
        EVP_PKEY_get_group_name(key, curve, sizeof curve, NULL);
        if (!usf_text_has_word("prime256v1 secp384r1 secp521r1", curve))
            return usf_fail(err, USF_REJECTED, "unsupported-key",
                            "TLS 1.3 in GnuTLS lacks the curve %s", curve);
    }
    if (key && EVP_PKEY_get_base_id(key) == EVP_PKEY_RSA_PSS && !has_tls_parameters(cert))
        return usf_fail(err, USF_REJECTED, "unsupported-key",
                        "its RSA-PSS key is tied to a digest, mask or salt that TLS 1.3 lacks");
    USF_OWNED(usf_buf) der = {0};
    USF_TRY(usf_cert_to_der(cert, &der, err));
    gnutls_pcert_st parsed;
    int result = gnutls_pcert_import_x509_raw(
        &parsed, &(gnutls_datum_t){der.data, (unsigned)der.len}, GNUTLS_X509_FMT_DER, 0);
    if (result >= 0) {
        gnutls_pcert_deinit(&parsed);
        return USF_OK;
    }
    if (*curve && point.len && point.data[0] != POINT_CONVERSION_UNCOMPRESSED)
        return usf_fail(err, USF_REJECTED, "unsupported-key", "GnuTLS cannot read a %s EC point",
                        point.data[0] < POINT_CONVERSION_UNCOMPRESSED ? "compressed" : "hybrid");
    return usf_fail(err, USF_REJECTED, "unsupported-key",
                    "GnuTLS cannot read this %s certificate (%s)",
                    key ? EVP_PKEY_get0_type_name(key) : "kind of", gnutls_strerror(result));
}

void usf_tls_forget_identities(void)
{
    credentials_free(atomic_exchange(&current, NULL));
}

int usf_tls_retrieve_identity(gnutls_session_t session, const gnutls_datum_t *ca_names,
                              int ca_count, const gnutls_pk_algorithm_t *algorithms,
                              int algorithm_count, gnutls_pcert_st **chain, unsigned *chain_len,
                              gnutls_privkey_t *key)
{
    (void)session, (void)ca_names, (void)ca_count, (void)algorithms, (void)algorithm_count;
    credentials *self = current;
    *chain = self->chain;
    *chain_len = self->chain_len;
    *key = self->key;
    return 0;
}
