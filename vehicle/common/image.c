#include "common/image.h"

#include "format/envelope/signed.h"

void image_check_cleanup(image_check *check)
{
    usf_hasher_cleanup(&check->hasher);
    *check = (image_check){0};
}

static usf_status verify_manifest(usf_view der, const usf_trust *suppliers, usf_time at,
                                  usf_manifest *out, usf_error *err)
{
    USF_OWNED(usf_signed) *document = NULL;
    USF_TRY(usf_signed_parse(der, &document, err));
    const usf_certs *carried = usf_signed_certificates(document);
    usf_trust_query query = {USF_FOR_CODE_SIGNING, carried, at};
    usf_error_set(err, USF_REJECTED, "wrong-signer", "it does not carry its signer's certificate");
    for (size_t i = 0; i < carried->count; i++) {
        usf_cert *signer = carried->items[i];
        usf_view content;
        if (usf_signed_has_signer(document, signer) &&
            usf_trust_verify(suppliers, signer, &query, NULL, err) == USF_OK &&
            usf_signed_verify(document, signer, &content, err) == USF_OK)
            return usf_manifest_read(content, out, err);
    }
    return usf_failure(err);
}

usf_status image_check_begin(image_check *check, usf_view signed_manifest,
                             const usf_trust *suppliers, usf_time at, usf_error *err)
{
    USF_TRY(usf_within(verify_manifest(signed_manifest, suppliers, at, &check->manifest, err), err,
                       "the supplier's manifest"));
    return usf_hasher_new(&check->hasher, err);
}

usf_status image_check_add(image_check *check, usf_view bytes, usf_error *err)
{
    if (bytes.len > (uint64_t)check->manifest.size - check->received)
        return usf_fail(err, USF_REJECTED, "wrong-image",
                        "the image is longer than its manifest says");
    check->received += bytes.len;
    return usf_hasher_add(check->hasher, bytes, err);
}

usf_status image_check_end(const image_check *check, usf_error *err)
{
    if (!check->hasher || check->received != (uint64_t)check->manifest.size)
        return usf_fail(err, USF_REJECTED, "wrong-image",
                        "the image is shorter than its manifest says");
    usf_digest digest;
    USF_TRY(usf_hasher_digest(check->hasher, &digest, err));
    if (!usf_digest_equal(&digest, &check->manifest.sha256))
        return usf_fail(err, USF_REJECTED, "wrong-image", "the image differs from its manifest");
    return USF_OK;
}
