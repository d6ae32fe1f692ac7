#include "token/identity.h"

#include <openssl/x509v3.h>
#include <string.h>

void usf_identity_cleanup(usf_identity *identity)
{
    usf_key_ref_cleanup(&identity->key);
    usf_certs_cleanup(&identity->chain);
}

static usf_cert *intermediate_above(const usf_certs *certs, usf_cert *subject)
{
    for (size_t i = 0; i < certs->count; i++) {
        usf_cert *cert = certs->items[i];
        if (X509_check_issued(cert, subject) == X509_V_OK && X509_self_signed(cert, 0) != 1)
            return cert;
    }
    return NULL;
}

static usf_status read_chain(const char *path, usf_certs *chain, usf_error *err)
{
    USF_OWNED(usf_certs) certs = {0};
    USF_TRY(usf_certs_read_file(path, &certs, err));
    usf_cert *cert = NULL;
    USF_TRY(usf_within(usf_certs_find_leaf(&certs, &cert, err), err, "%s", path));
    USF_TRY(usf_certs_add(chain, cert, err));
    for (size_t i = 1; i < certs.count && (cert = intermediate_above(&certs, cert)); i++)
        USF_TRY(usf_certs_add(chain, cert, err));
    return USF_OK;
}

usf_status usf_identity_load(usf_token *token, usf_node section, usf_key_purpose purpose,
                             usf_identity *out, usf_error *err)
{
    usf_node key = usf_node_get(section, "key");
    usf_node certificate = usf_node_get(section, "certificate");
    const char *uri = NULL;
    const char *path = NULL;
    USF_TRY(usf_node_require(section, err));
    USF_TRY(usf_node_text(key, &uri, err));
    USF_TRY(usf_node_path(certificate, &path, err));

    USF_OWNED(usf_identity) identity = {0};
    USF_TRY(usf_node_within(certificate, read_chain(path, &identity.chain, err), err));
    EVP_PKEY *public_key = X509_get0_pubkey(identity.chain.items[0]);
    USF_TRY(
        usf_node_within(certificate, usf_public_key_type(public_key, &identity.type, err), err));
    if (token)
        USF_TRY(usf_node_within(
            key, usf_token_find(token, uri, purpose, public_key, &identity.key, err), err));
    *out = identity;
    identity = (usf_identity){0};
    return USF_OK;
}

usf_status usf_identity_require_urn(usf_node section, const usf_identity *identity,
                                    const char *kind, const char *wanted, usf_error *err)
{
    usf_name name;
    if (usf_cert_urn(identity->chain.items[0], kind, &name, err) != USF_OK ||
        !usf_name_is(&name, wanted))
        return usf_node_fail(section, err, "the certificate must carry urn:unisuf:%s:%s", kind,
                             wanted);
    return USF_OK;
}

bool usf_identity_equal(const usf_identity *a, const usf_identity *b)
{
    bool equal = a->chain.count == b->chain.count &&
                 strcmp(usf_key_ref_label(a->key), usf_key_ref_label(b->key)) == 0;
    for (size_t i = 0; equal && i < a->chain.count; i++)
        equal = X509_cmp(a->chain.items[i], b->chain.items[i]) == 0;
    return equal;
}

usf_status usf_identity_sign(const usf_identity *identity, const usf_digest *digest, usf_buf *out,
                             usf_error *err)
{
    USF_OWNED(usf_held_key) held = {0};
    USF_TRY(usf_key_hold(identity->key, &held, err));
    return usf_key_sign(held.key, digest, out, err);
}
