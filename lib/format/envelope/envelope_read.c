/* Opens an envelope. verify_signer has the checks, in their order. */
#include "format/envelope/algorithm.h"
#include "format/envelope/attributes.h"

void usf_envelope_cleanup(usf_envelope *envelope)
{
    usf_buf_cleanup(&envelope->content);
    usf_certs_cleanup(&envelope->chain);
    usf_certs_cleanup(&envelope->certificates);
}

static usf_status malformed(const char *cause, usf_error *err)
{
    return usf_fail(err, USF_MALFORMED, "malformed-envelope", "the envelope %s", cause);
}

static usf_status parse(usf_view der, usf_content_info **out, usf_certs *certificates,
                        usf_error *err)
{
    *out = usf_der_decode_strict(der, ASN1_ITEM_rptr(usf_content_info));
    if (!*out || OBJ_obj2nid((*out)->type) != NID_pkcs7_signed)
        return malformed("is not SignedData in DER: it is cut short, altered or another file", err);
    if (usf_signed_data_certificates((*out)->data, certificates, err) == USF_OK)
        return USF_OK;
    if (err->status != USF_MALFORMED)
        return usf_failure(err);
    return usf_fail(err, USF_MALFORMED, "malformed-envelope", "the envelope: %s", err->message);
}

static bool is_known(const usf_signer_info *signer)
{
    return usf_signer_algorithms_fit(signer, USF_KEY_P256) ||
           usf_signer_algorithms_fit(signer, USF_KEY_RSA);
}

/* Borrows the certificate that the signer names, or leaves `*out` NULL. No signature covers that
 * name, so it must be byte for byte as we write it. */
static usf_status find_certificate(const usf_signer_info *signer, const usf_certs *known,
                                   usf_cert **out, usf_error *err)
{
    USF_OWNED(usf_signer_info) *probe = usf_der_new(usf_signer_info);
    if (!probe)
        return usf_fail_memory(err);
    for (size_t i = 0; i < known->count && !*out; i++) {
        USF_TRY(usf_signer_set_id(probe, known->items[i], err));
        if (usf_view_equal(usf_der_sequence(probe->id), usf_der_sequence(signer->id)))
            *out = known->items[i];
    }
    return USF_OK;
}

typedef struct {
    const usf_signed_data *data;
    const usf_expectation *expected;
    usf_certs known;
    usf_digest content_digest;
} opening;

static usf_status check_material(const opening *self, const usf_signer_info *signer,
                                 const usf_claims *claims, usf_error *err)
{
    if (claims->material != self->expected->material)
        return usf_fail(err, USF_REJECTED, "wrong-material",
                        "the envelope is signed as %s, and %s was expected",
                        usf_material_name(claims->material),
                        usf_material_name(self->expected->material));
    if (OBJ_cmp(self->data->content->type, usf_attribute_content_type(signer->attributes)) != 0)
        return usf_fail(err, USF_REJECTED, "wrong-material",
                        "the envelope is signed as %s, and labelled as another material",
                        usf_material_name(claims->material));
    return USF_OK;
}

/* Checks the fields that no signature covers, so that they cannot be altered unnoticed. */
static usf_status check_frame(const usf_signed_data *data, const usf_signer_info *signer,
                              usf_error *err)
{
    bool lists_digest = false;
    for (int i = 0; i < sk_X509_ALGOR_num(data->digest_algorithms); i++)
        lists_digest |= usf_x509_algor_is_sha256(sk_X509_ALGOR_value(data->digest_algorithms, i));
    if (data->version != 3 || signer->version != 1 || !lists_digest)
        return malformed("has a wrong version number or list of digest algorithms", err);
    return USF_OK;
}

static usf_status check_signature(const usf_signer_info *signer, const usf_cert *cert,
                                  usf_error *err)
{
    EVP_PKEY *key = X509_get0_pubkey(cert);
    usf_key_type type;
    USF_TRY(usf_public_key_type(key, &type, err));
    if (type == USF_KEY_RSA && EVP_PKEY_get_bits(key) < USF_PRODUCER_RSA_MIN_BITS)
        return usf_fail(err, USF_REJECTED, "weak-key",
                        "the RSA key has %d bits; a Producer key needs %d or more",
                        EVP_PKEY_get_bits(key), USF_PRODUCER_RSA_MIN_BITS);
    if (!usf_signer_algorithms_fit(signer, type))
        return usf_fail(err, USF_REJECTED, "bad-signature", "its algorithm does not fit the key");
    USF_OWNED(usf_buf) attributes = {0};
    USF_TRY(usf_der_encode(signer->attributes, ASN1_ITEM_rptr(usf_attributes), &attributes, err));
    usf_digest digest;
    USF_TRY(usf_sha256(usf_buf_view(&attributes), &digest, err));
    return usf_signature_verify(key, &digest, usf_der_view(signer->signature), err);
}

static usf_status check_signer_name(const usf_cert *cert, usf_material material, usf_error *err)
{
    usf_name name;
    if (usf_cert_urn(cert, "signer", &name, err) == USF_OK &&
        usf_name_is(&name, usf_material_signer(material)))
        return USF_OK;
    return usf_fail(err, USF_REJECTED, "wrong-signer",
                    "only the signer %s may sign %s, and \"%s\" is not that signer",
                    usf_material_signer(material), usf_material_name(material),
                    usf_cert_subject(cert).text);
}

static usf_status check_round(const usf_round *named, const usf_expectation *expected,
                              usf_error *err)
{
    const usf_round *round = expected->round;
    if (!round) {
        if (expected->material == USF_MATERIAL_ENCASED_SOFTWARE && !*named->vin.text)
            return USF_OK;
        return usf_fail(err, USF_REJECTED, "wrong-round",
                        "the envelope is not that of encased software in a preparation round");
    }
    if (!usf_round_equal(named, round))
        return usf_fail(err, USF_REJECTED, "wrong-round",
                        "the envelope is for round %s (vehicle \"%s\", until %s), not for round %s "
                        "(vehicle \"%s\", until %s)",
                        usf_id_hex(&named->nonce).text, named->vin.text,
                        usf_time_format(named->expires).text, usf_id_hex(&round->nonce).text,
                        round->vin.text, usf_time_format(round->expires).text);
    usf_time now = usf_time_now();
    if (now >= round->expires)
        return usf_fail(err, USF_EXPIRED, "round-expired", "round %s expired at %s; it is now %s",
                        usf_id_hex(&round->nonce).text, usf_time_format(round->expires).text,
                        usf_time_format(now).text);
    return USF_OK;
}

static usf_status verify_signer(const opening *self, const usf_signer_info *signer,
                                usf_envelope *out, usf_error *err)
{
    const usf_expectation *expected = self->expected;
    usf_claims claims;
    USF_TRY(usf_claims_decode(signer->attributes, &claims, err));
    USF_TRY(check_material(self, signer, &claims, err));
    USF_TRY(check_frame(self->data, signer, err));

    usf_cert *cert = NULL;
    USF_TRY(find_certificate(signer, &self->known, &cert, err));
    if (!cert)
        return usf_fail(err, USF_REJECTED, "wrong-signer",
                        "the certificate of the envelope's signer, %s, is missing",
                        usf_signer_text(signer).text);
    USF_TRY(usf_within(check_signature(signer, cert, err), err, "the envelope of \"%s\"",
                       usf_cert_subject(cert).text));
    if (!usf_digest_equal(&claims.digest, &self->content_digest))
        return usf_fail(err, USF_REJECTED, "bad-signature",
                        "the content is not what was signed: it was altered");

    usf_trust_query query = {USF_FOR_SIGNING, &self->known, expected->round ? 0 : claims.signed_at};
    USF_OWNED(usf_path) path = {0};
    USF_TRY(usf_trust_verify(expected->trust, cert, &query, &path, err));
    USF_TRY(check_signer_name(cert, claims.material, err));
    USF_TRY(check_round(&claims.round, expected, err));
    out->claims = claims;
    return usf_certs_add_all(&out->chain, &path.chain, err);
}

/* A signer with an unknown algorithm is skipped, so that a later release can add one beside ours.
 * One of the known signers must verify. */
static usf_status verify_any_signer(const opening *self, usf_envelope *out, usf_error *err)
{
    usf_error_set(err, USF_REJECTED, "bad-signature",
                  "the envelope has no signer whose algorithm is known");
    for (int i = 0; i < sk_usf_signer_info_num(self->data->signers); i++) {
        const usf_signer_info *signer = sk_usf_signer_info_value(self->data->signers, i);
        if (is_known(signer) && verify_signer(self, signer, out, err) == USF_OK)
            return USF_OK;
    }
    return usf_failure(err);
}

static void opening_cleanup(opening *self)
{
    usf_certs_cleanup(&self->known);
}

usf_status usf_envelope_open(usf_view der, const usf_expectation *expected, usf_envelope *out,
                             usf_error *err)
{
    USF_OWNED(usf_content_info) *envelope = NULL;
    USF_TRY(parse(der, &envelope, &out->certificates, err));
    const ASN1_OCTET_STRING *content = envelope->data->content->bytes;
    if (!content == !expected->detached)
        return malformed(content ? "should be detached, and has content" : "has no content", err);

    USF_OWNED(opening) self = {envelope->data, expected};
    USF_TRY(usf_certs_add_all(&self.known, &out->certificates, err));
    USF_TRY(usf_certs_add_all(&self.known, expected->certificates, err));
    if (expected->detached)
        self.content_digest = *expected->detached;
    else
        USF_TRY(usf_sha256(usf_der_view(content), &self.content_digest, err));
    USF_TRY(verify_any_signer(&self, out, err));
    return usf_buf_append(&out->content, usf_der_view(content), err);
}

usf_status usf_envelope_peek(usf_view der, usf_envelope *out, usf_error *err)
{
    USF_OWNED(usf_content_info) *envelope = NULL;
    USF_TRY(parse(der, &envelope, &out->certificates, err));
    for (int i = 0; i < sk_usf_signer_info_num(envelope->data->signers); i++) {
        const usf_signer_info *signer = sk_usf_signer_info_value(envelope->data->signers, i);
        if (!is_known(signer))
            continue;
        USF_TRY(usf_claims_decode(signer->attributes, &out->claims, err));
        usf_cert *cert = NULL;
        USF_TRY(find_certificate(signer, &out->certificates, &cert, err));
        if (cert)
            USF_TRY(usf_certs_add(&out->chain, cert, err));
        return usf_buf_append(&out->content, usf_der_view(envelope->data->content->bytes), err);
    }
    return malformed("has no signer whose algorithm is known", err);
}
