#include "audit/manifest.h"

#include "format/documents/manifest.h"
#include "format/envelope/signed.h"
#include "pki/der.h"

#include <string.h>

/* Leaves `chain` empty for a forged enrolment, which the CMS lists without a certificate. */
static usf_status read_certificate(const json_t *supplier, usf_certs *chain, usf_hex *fingerprint,
                                   usf_error *err)
{
    usf_digest digest;
    if (!json_object_get(supplier, "certificate"))
        return USF_OK;
    USF_TRY(usf_json_certs(supplier, "certificate", chain, err));
    USF_TRY(usf_cert_digest(chain->items[0], &digest, err));
    *fingerprint = usf_digest_hex(&digest);
    return USF_OK;
}

static json_t *describe(const usf_cert *certificate, const char *fingerprint)
{
    return json_pack("{ss ss ss}", "fingerprint", fingerprint, "subject",
                     usf_cert_subject(certificate).text, "serial",
                     usf_cert_serial(certificate).text);
}

usf_status audit_describe_certificate(const json_t *suppliers, const char *fingerprint,
                                      json_t **out, usf_error *err)
{
    for (size_t i = 0; i < json_array_size(suppliers); i++) {
        USF_OWNED(usf_certs) chain = {0};
        usf_hex found = {""};
        USF_TRY(read_certificate(json_array_get(suppliers, i), &chain, &found, err));
        if (chain.count && strcmp(found.text, fingerprint) == 0)
            return usf_json_keep(out, describe(chain.items[0], fingerprint), err);
    }
    return usf_json_keep(out, json_pack("{ss}", "fingerprint", fingerprint), err);
}

/* Appends each enrolled certificate that the signature verifies with. Whether it is still valid
 * does not matter to who signed. */
static usf_status find_signers(usf_signed *document, const json_t *suppliers, json_t *out,
                               usf_error *err)
{
    bool altered = false;
    for (size_t i = 0; i < json_array_size(suppliers); i++) {
        const json_t *supplier = json_array_get(suppliers, i);
        USF_OWNED(usf_certs) chain = {0};
        usf_hex fingerprint;
        USF_TRY(read_certificate(supplier, &chain, &fingerprint, err));
        if (!chain.count || !usf_signed_has_signer(document, chain.items[0]))
            continue;
        usf_status status = usf_signed_verify(document, chain.items[0], &(usf_view){0}, err);
        if (status != USF_OK && status != USF_REJECTED)
            return status;
        if (status == USF_OK)
            USF_TRY(
                usf_json_push(out,
                              json_pack("{ss ss so}", "supplier", usf_json_peek(supplier, "name"),
                                        "status", usf_json_peek(supplier, "status"), "certificate",
                                        describe(chain.items[0], fingerprint.text)),
                              err));
        else
            altered |= usf_error_is(err, "bad-signature");
    }
    if (altered && json_array_size(out) == 0)
        return usf_fail(err, USF_REJECTED, "bad-signature",
                        "the manifest is not what its supplier signed");
    return USF_OK;
}

/* Any file may be traced, so only one that names a manifest's type is worth a warning. */
static usf_status warn_if_damaged(const vcm *self, usf_view bytes, const usf_error *cause)
{
    static const char type[] = "unisuf.software.";
    if (cause->status == USF_UNAVAILABLE)
        return usf_failure(cause);
    if (bytes.len && bytes.len <= USF_SIGNED_MAX_SIZE &&
        memmem(bytes.data, bytes.len, type, strlen(type)))
        vcm_warn(self, NULL, "if this file is a manifest, it cannot be read: %s", cause->message);
    return USF_OK;
}

usf_status audit_read_manifest(const vcm *self, usf_view bytes, const json_t *suppliers,
                               json_t **out, usf_error *err)
{
    USF_OWNED(usf_signed) *document = NULL;
    USF_OWNED(json_t) *signers = json_array();
    usf_manifest manifest;
    if (usf_signed_parse(bytes, &document, err) == USF_OK)
        bytes = usf_signed_peek(document);
    else if (usf_der_begins(bytes))
        return warn_if_damaged(self, bytes, err);
    if (usf_manifest_read(bytes, &manifest, err) != USF_OK)
        return warn_if_damaged(self, bytes, err);
    if (document)
        USF_TRY(find_signers(document, suppliers, signers, err));
    return usf_json_keep(out,
                         json_pack("{ss sI ss ss? sO}", "part", manifest.part.text, "version",
                                   (json_int_t)manifest.version, "image_sha256",
                                   usf_digest_hex(&manifest.sha256).text, "claimed_signer",
                                   document ? usf_signed_signer_text(document).text : NULL,
                                   "signers", signers),
                         err);
}
