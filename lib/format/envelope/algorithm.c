#include "format/envelope/algorithm.h"

#include <openssl/ec.h>
#include <openssl/err.h>
#include <openssl/rsa.h>

USF_DEFINE_OWNED_ASN1(RSA_PSS_PARAMS)
USF_DEFINE_OWNED_ASN1(X509_ALGOR)
USF_DEFINE_OWNED(ECDSA_SIG, ECDSA_SIG_free)

static bool set_packed(X509_ALGOR *algorithm, int nid, void *parameters, const ASN1_ITEM *type)
{
    return X509_ALGOR_set0(algorithm, OBJ_nid2obj(nid), V_ASN1_UNDEF, NULL) &&
           ASN1_TYPE_pack_sequence(type, parameters, &algorithm->parameter);
}

static bool set_pss(X509_ALGOR *algorithm)
{
    USF_OWNED(RSA_PSS_PARAMS) *pss = RSA_PSS_PARAMS_new();
    if (!pss)
        return false;
    pss->hashAlgorithm = X509_ALGOR_new();
    pss->maskGenAlgorithm = X509_ALGOR_new();
    pss->saltLength = ASN1_INTEGER_new();
    return pss->hashAlgorithm && pss->maskGenAlgorithm && pss->saltLength &&
           X509_ALGOR_set0(pss->hashAlgorithm, OBJ_nid2obj(NID_sha256), V_ASN1_NULL, NULL) &&
           set_packed(pss->maskGenAlgorithm, NID_mgf1, pss->hashAlgorithm,
                      ASN1_ITEM_rptr(X509_ALGOR)) &&
           ASN1_INTEGER_set(pss->saltLength, sizeof(usf_digest)) &&
           set_packed(algorithm, NID_rsassaPss, pss, ASN1_ITEM_rptr(RSA_PSS_PARAMS));
}

usf_status usf_signer_set_algorithms(usf_signer_info *signer, usf_key_type type, usf_error *err)
{
    bool done =
        X509_ALGOR_set0(signer->digest_algorithm, OBJ_nid2obj(NID_sha256), V_ASN1_UNDEF, NULL) &&
        (type == USF_KEY_RSA
             ? set_pss(signer->signature_algorithm)
             : X509_ALGOR_set0(signer->signature_algorithm, OBJ_nid2obj(NID_ecdsa_with_SHA256),
                               V_ASN1_UNDEF, NULL));
    return done ? USF_OK : usf_fail_memory(err);
}

bool usf_x509_algor_is_sha256(const X509_ALGOR *algorithm)
{
    return algorithm && OBJ_obj2nid(algorithm->algorithm) == NID_sha256 &&
           (!algorithm->parameter || algorithm->parameter->type == V_ASN1_NULL);
}

/* The parameters of the algorithm if it has this NID; otherwise NULL. */
static void *unpack(const X509_ALGOR *algorithm, int nid, const ASN1_ITEM *type)
{
    if (!algorithm || OBJ_obj2nid(algorithm->algorithm) != nid)
        return NULL;
    return usf_der_decode_strict(usf_der_sequence(algorithm->parameter), type);
}

static bool is_our_pss(const X509_ALGOR *algorithm)
{
    USF_OWNED(RSA_PSS_PARAMS) *pss =
        unpack(algorithm, NID_rsassaPss, ASN1_ITEM_rptr(RSA_PSS_PARAMS));
    if (!pss)
        return false;
    USF_OWNED(X509_ALGOR) *mask_digest =
        unpack(pss->maskGenAlgorithm, NID_mgf1, ASN1_ITEM_rptr(X509_ALGOR));
    return usf_x509_algor_is_sha256(pss->hashAlgorithm) && usf_x509_algor_is_sha256(mask_digest) &&
           ASN1_INTEGER_get(pss->saltLength) == sizeof(usf_digest) && !pss->trailerField;
}

bool usf_signer_algorithms_fit(const usf_signer_info *signer, usf_key_type type)
{
    const X509_ALGOR *signature = signer->signature_algorithm;
    if (!usf_x509_algor_is_sha256(signer->digest_algorithm))
        return false;
    if (type == USF_KEY_RSA)
        return is_our_pss(signature);
    return OBJ_obj2nid(signature->algorithm) == NID_ecdsa_with_SHA256 && !signature->parameter;
}

/* Whether the algorithm is for this kind of key, and for the digest that the signer names. */
static bool is_verifiable(const X509_ALGOR *algorithm, int digest, int key_kind)
{
    int nid = OBJ_obj2nid(algorithm->algorithm);
    if (nid == NID_rsassaPss) {
        USF_OWNED(RSA_PSS_PARAMS) *pss =
            usf_der_decode(usf_der_sequence(algorithm->parameter), ASN1_ITEM_rptr(RSA_PSS_PARAMS));
        return key_kind != EVP_PKEY_EC && pss && pss->hashAlgorithm &&
               OBJ_obj2nid(pss->hashAlgorithm->algorithm) == digest;
    }
    /* OpenSSL 3.0 verifies these, but OBJ_find_sigid_algs does not know them. */
    if (nid >= NID_ecdsa_with_SHA3_224 && nid <= NID_ecdsa_with_SHA3_512)
        return key_kind == EVP_PKEY_EC;
    int its_digest = digest;
    int its_kind = nid;
    OBJ_find_sigid_algs(nid, &its_digest, &its_kind);
    return its_digest == digest && its_kind == key_kind;
}

static bool is_plain_ecdsa(usf_view signature, const EVP_PKEY *key)
{
    const uint8_t *at = signature.data;
    USF_OWNED(ECDSA_SIG) *der = d2i_ECDSA_SIG(NULL, &at, (long)signature.len);
    ERR_clear_error();
    return !der && signature.len == 2 * (((size_t)EVP_PKEY_get_bits(key) + 7) / 8);
}

usf_status usf_signer_check_form(const usf_signer_info *signer, const EVP_PKEY *key, usf_error *err)
{
    int digest = OBJ_obj2nid(signer->digest_algorithm->algorithm);
    int kind = EVP_PKEY_get_base_id(key);
    if (kind == EVP_PKEY_EC && is_plain_ecdsa(usf_der_view(signer->signature), key)) {
        usf_error_set(err, USF_REJECTED, "unsupported-signature",
                      "its ECDSA signature is plain, r and then s, as a token gives it");
        return usf_hint(err, "have the signing tool encode it in DER, as RFC 5753 says");
    }
    if (is_verifiable(signer->signature_algorithm, digest, kind))
        return USF_OK;
    char name[80] = "";
    OBJ_obj2txt(name, sizeof name, signer->signature_algorithm->algorithm, 0);
    usf_error_set(err, USF_REJECTED, "unsupported-signature",
                  "its signature algorithm %s cannot be verified with the digest %s and an %s key",
                  name, OBJ_nid2sn(digest), EVP_PKEY_get0_type_name(key));
    return usf_hint(
        err, "%s",
        kind == EVP_PKEY_RSA_PSS
            ? "sign with RSA-PSS; openssl cms needs -keyopt rsa_padding_mode:pss"
            : "sign with ECDSA, RSA PKCS #1 v1.5 or RSA-PSS, and one digest throughout");
}
