#include "producer.h"

#include <openssl/rsa.h>

struct producer producer;
static usf_error err;

party producer_signer(const char *name, EVP_PKEY *key)
{
    char subject[32];
    char extensions[128];
    snprintf(subject, sizeof subject, "CN=%s", name);
    snprintf(extensions, sizeof extensions,
             "keyUsage=digitalSignature\nsubjectAltName=URI:urn:unisuf:signer:%s", name);
    return issue((cert_request){subject, &producer.intermediate, extensions, key});
}

int producer_start(void **state)
{
    producer.root = issue_ca("CN=Producer root", NULL);
    producer.intermediate = issue_ca("CN=Producer issuing", &producer.root);
    producer.vcm = producer_signer("vcm", NULL);
    producer.pda = producer_signer("pda", NULL);
    producer.round = (usf_round){{{1, 2, 3}}, usf_time_now() + DAY_S, {TEST_VIN}};
    assert_ok(
        usf_trust_new("Producer", CERTS(producer.root.cert), NULL, false, &producer.trust, &err));
    return scratch_enter(state);
}

int producer_stop(void **state)
{
    usf_trust_cleanup(&producer.trust);
    return scratch_leave(state);
}

usf_claims producer_claims(usf_material material, usf_view content)
{
    usf_claims claims = {material, producer.round, .signed_at = usf_time_now()};
    if (material == USF_MATERIAL_ENCASED_SOFTWARE)
        claims.round.vin = (usf_vin){{0}};
    assert_ok(usf_sha256(content, &claims.digest, &err));
    return claims;
}

static void sign_bytes(EVP_PKEY *key, usf_view bytes, usf_buf *out)
{
    USF_OWNED(usf_hasher) *context = EVP_MD_CTX_new();
    EVP_PKEY_CTX *options = NULL;
    assert_true(EVP_DigestSignInit(context, &options, EVP_sha256(), NULL, key));
    if (EVP_PKEY_is_a(key, "RSA"))
        assert_true(EVP_PKEY_CTX_set_rsa_padding(options, RSA_PKCS1_PSS_PADDING) > 0 &&
                    EVP_PKEY_CTX_set_rsa_pss_saltlen(options, 32) > 0);
    uint8_t signature[512];
    size_t len = sizeof signature;
    assert_true(EVP_DigestSign(context, signature, &len, bytes.data, bytes.len));
    assert_ok(usf_buf_append(out, (usf_view){signature, len}, &err));
}

usf_buf producer_sign(const party *signer, const usf_claims *claims, const usf_view *content)
{
    USF_OWNED(usf_signature) signature = {0};
    assert_ok(usf_claims_encode(claims, &signature.attributes, &err));
    sign_bytes(signer->key, usf_buf_view(&signature.attributes), &signature.signature);
    assert_ok(
        usf_certs_add_all(&signature.chain, CERTS(signer->cert, producer.intermediate.cert), &err));
    usf_buf envelope = {0};
    assert_ok(usf_envelope_assemble(&signature, content, &signature.chain, &envelope, &err));
    return envelope;
}
