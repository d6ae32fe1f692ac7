#include "format/claims.h"

#include <openssl/rsa.h>

USF_DEFINE_OWNED_ASN1(RSA_PSS_PARAMS)
USF_DEFINE_OWNED_ASN1(X509_ALGOR)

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

usf_status usf_algorithm_set(usf_signer_info *signer, usf_key_type type, usf_error *err)
{
    bool done =
        X509_ALGOR_set0(signer->digest_algorithm, OBJ_nid2obj(NID_sha256), V_ASN1_UNDEF, NULL) &&
        (type == USF_KEY_RSA
             ? set_pss(signer->signature_algorithm)
             : X509_ALGOR_set0(signer->signature_algorithm, OBJ_nid2obj(NID_ecdsa_with_SHA256),
                               V_ASN1_UNDEF, NULL));
    return done ? USF_OK : usf_fail_memory(err);
}

bool usf_algorithm_is_sha256(const X509_ALGOR *algorithm)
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
    return usf_algorithm_is_sha256(pss->hashAlgorithm) && usf_algorithm_is_sha256(mask_digest) &&
           ASN1_INTEGER_get(pss->saltLength) == sizeof(usf_digest) && !pss->trailerField;
}

bool usf_algorithm_fits(const usf_signer_info *signer, usf_key_type type)
{
    const X509_ALGOR *signature = signer->signature_algorithm;
    if (!usf_algorithm_is_sha256(signer->digest_algorithm))
        return false;
    if (type == USF_KEY_RSA)
        return is_our_pss(signature);
    return OBJ_obj2nid(signature->algorithm) == NID_ecdsa_with_SHA256 && !signature->parameter;
}
