#include "http/tls.h"

#include <stdatomic.h>
#include <string.h>

#define MAX_CHAIN 8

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
    /* Nobody is known yet, so all handshakes together count as one caller. */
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
