#include "service/suppliers.h"

#include "format/signed.h"

#include <fnmatch.h>
#include <string.h>

void usf_verified_manifest_cleanup(usf_verified_manifest *manifest)
{
    usf_buf_cleanup(&manifest->der);
}

static usf_status check_enrolment(usf_call *call, const json_t *supplier, const usf_certs *chain,
                                  usf_error *err)
{
    const char *name = usf_json_peek(supplier, "name");
    if (strcmp(usf_json_peek(supplier, "status"), "revoked") == 0)
        return usf_fail(err, USF_FORBIDDEN, "supplier-revoked", "supplier %s was revoked", name);
    return usf_within(usf_snapshot_validate(call->snapshot, USF_ANCHORS_SUPPLIERS, chain,
                                            USF_FOR_CODE_SIGNING, 0, err),
                      err, "supplier %s", name);
}

/* Certificates of one key share a key id. The last in the list that is still good is taken, which
 * for one supplier is its newest. If none is good, the error is about the last. */
static usf_status find_signer(usf_call *call, const json_t *suppliers, const usf_signed *document,
                              const json_t **supplier, usf_certs *chain, usf_error *err)
{
    bool named = false;
    for (size_t i = json_array_size(suppliers); i-- > 0;) {
        *supplier = json_array_get(suppliers, i);
        if (!json_object_get(*supplier, "certificate"))
            continue;
        usf_certs_cleanup(chain);
        USF_TRY(usf_json_certs(*supplier, "certificate", chain, err));
        if (!usf_signed_names(document, chain->items[0]))
            continue;
        usf_error older;
        if (check_enrolment(call, *supplier, chain, named ? &older : err) == USF_OK)
            return USF_OK;
        named = true;
    }
    if (named)
        return usf_failure(err);
    usf_error_set(err, USF_FORBIDDEN, "unknown-supplier",
                  "its signer (%s) is not an enrolled supplier",
                  usf_signed_signer_text(document).text);
    return usf_hint(err, "unisuf-vcm supplier add NAME CERT --parts GLOB");
}

static usf_status check_scope(const json_t *supplier, const usf_name *part, usf_error *err)
{
    const json_t *patterns = json_object_get(supplier, "parts");
    for (size_t i = 0; i < json_array_size(patterns); i++)
        if (fnmatch(usf_json_peek(json_array_get(patterns, i), NULL), part->text, 0) == 0)
            return USF_OK;
    return usf_fail(err, USF_FORBIDDEN, "part-out-of-scope",
                    "supplier %s is not enrolled for the part %s", usf_json_peek(supplier, "name"),
                    part->text);
}

/* Of several signers, one that is enrolled for the part is preferred. The part is checked again
 * once the signature has been. */
static usf_status choose_signer(usf_call *call, const json_t *suppliers, const usf_signed *document,
                                const json_t **supplier, usf_certs *chain, usf_error *err)
{
    usf_manifest claimed;
    if (usf_signed_has_several_signers(document) &&
        usf_manifest_read(usf_signed_peek(document), &claimed, err) == USF_OK) {
        USF_OWNED(json_t) *in_scope = json_array();
        for (size_t i = 0; i < json_array_size(suppliers); i++)
            if (check_scope(json_array_get(suppliers, i), &claimed.part, err) == USF_OK)
                USF_TRY(usf_json_push(in_scope, json_incref(json_array_get(suppliers, i)), err));
        if (find_signer(call, in_scope, document, supplier, chain, err) == USF_OK)
            return USF_OK;
    }
    return find_signer(call, suppliers, document, supplier, chain, err);
}

usf_status usf_supplier_verify(usf_call *call, const json_t *suppliers, usf_verified_manifest *out,
                               usf_error *err)
{
    USF_OWNED(usf_buf) bytes = {0};
    USF_OWNED(usf_signed) *document = NULL;
    USF_TRY(usf_json_bytes(call->body, "manifest", &bytes, err));
    USF_TRY(usf_signed_parse(usf_buf_view(&bytes), &document, err));

    const json_t *supplier = NULL;
    USF_OWNED(usf_certs) chain = {0};
    usf_view content;
    USF_TRY(choose_signer(call, suppliers, document, &supplier, &chain, err));
    USF_TRY(usf_signed_verify(document, chain.items[0], &content, err));
    USF_TRY(usf_manifest_read(content, &out->manifest, err));
    usf_call_about(call, &(usf_note){.digest = &out->manifest.sha256});
    USF_TRY(check_scope(supplier, &out->manifest.part, err));

    USF_TRY(usf_json_name(supplier, "name", &out->supplier, err));
    USF_TRY(usf_cert_digest(chain.items[0], &out->certificate, err));
    return usf_signed_encode(document, &chain, &out->der, err);
}

usf_status usf_supplier_check(usf_call *call, const char *fingerprint, usf_error *err)
{
    USF_OWNED(json_t) *answer = NULL;
    USF_TRY(usf_api_get(usf_call_api(call, USF_CMS), &answer, err, "/v1/suppliers"));
    const json_t *suppliers = json_object_get(answer, "suppliers");
    for (size_t i = 0; i < json_array_size(suppliers); i++) {
        const json_t *supplier = json_array_get(suppliers, i);
        USF_OWNED(usf_certs) chain = {0};
        if (strcmp(usf_json_peek(supplier, "fingerprint"), fingerprint) != 0 ||
            !json_object_get(supplier, "certificate"))
            continue;
        USF_TRY(usf_json_certs(supplier, "certificate", &chain, err));
        return check_enrolment(call, supplier, &chain, err);
    }
    return usf_fail(err, USF_FORBIDDEN, "unknown-supplier", "the round's supplier is not enrolled");
}
