#include "service/suppliers.h"

#include "format/envelope/signed.h"

#include <fnmatch.h>
#include <string.h>

void usf_verified_manifest_cleanup(usf_verified_manifest *manifest)
{
    usf_buf_cleanup(&manifest->der);
}

/* The valid path may run through a CA's renewed certificate, which the enrolled chain lacks.
 * Vehicles need that certificate too, so the path is added to the chain. */
static usf_status check_enrolment(usf_call *call, const json_t *supplier, usf_time at,
                                  usf_certs *chain, usf_error *err)
{
    const char *name = usf_json_peek(supplier, "name");
    if (strcmp(usf_json_peek(supplier, "status"), "revoked") == 0)
        return usf_fail(err, USF_FORBIDDEN, "supplier-revoked", "supplier %s was revoked", name);
    USF_OWNED(usf_path) path = {0};
    USF_TRY(usf_within(usf_snapshot_find_path(call->snapshot, USF_ANCHORS_SUPPLIERS, chain,
                                              USF_FOR_CODE_SIGNING, at, &path, err),
                       err, "supplier %s", name));
    return usf_certs_add_all(chain, &path.chain, err);
}

typedef struct {
    usf_call *call;
    usf_publication_lookup *look_up;
    usf_signed *document;
    const json_t *supplier;
    usf_certs chain;
    usf_verified_manifest *out;
} verification;

static void verification_cleanup(verification *self)
{
    usf_signed_cleanup(&self->document);
    usf_certs_cleanup(&self->chain);
}

static usf_status read_manifest(verification *self, usf_error *err)
{
    usf_view content;
    USF_TRY(usf_signed_verify(self->document, self->chain.items[0], &content, err));
    USF_TRY(usf_manifest_read(content, &self->out->manifest, err));
    usf_call_about(self->call, &(usf_note){.digest = &self->out->manifest.sha256});
    return usf_cert_digest(self->chain.items[0], &self->out->certificate, err);
}

/* A certificate that has expired signs nothing new, but its release may be encased anew. */
static usf_status check_as_published(verification *self, usf_error *err)
{
    usf_verified_manifest *out = self->out;
    usf_error expired;
    usf_status status = check_enrolment(self->call, self->supplier, 0, &self->chain, &expired);
    out->first_published = 0;
    if (status != USF_OK && usf_error_is(&expired, "certificate-expired") &&
        read_manifest(self, err) == USF_OK)
        USF_TRY(self->look_up(self->call, &out->manifest, &out->certificate, &out->first_published,
                              err));
    if (out->first_published)
        return check_enrolment(self->call, self->supplier, out->first_published, &self->chain, err);
    if (status != USF_OK)
        *err = expired;
    return status;
}

static usf_status check_now(verification *self, usf_error *err)
{
    return check_enrolment(self->call, self->supplier, 0, &self->chain, err);
}

/* A document may name its signer by key id, which fits every certificate of that key. The list is
 * searched from its end, where a supplier's newest certificate is, and the first that passes is
 * taken. If none passes, the error is that of the first that was tried. */
static usf_status find_signer(verification *self, const json_t *suppliers,
                              usf_status (*check)(verification *, usf_error *), usf_error *err)
{
    bool named = false;
    for (size_t i = json_array_size(suppliers); i-- > 0;) {
        self->supplier = json_array_get(suppliers, i);
        if (!json_object_get(self->supplier, "certificate"))
            continue;
        usf_certs_cleanup(&self->chain);
        USF_TRY(usf_json_certs(self->supplier, "certificate", &self->chain, err));
        if (!usf_signed_has_signer(self->document, self->chain.items[0]))
            continue;
        usf_error older;
        if (check(self, named ? &older : err) == USF_OK)
            return USF_OK;
        named = true;
    }
    if (named)
        return usf_failure(err);
    usf_error_set(err, USF_FORBIDDEN, "unknown-supplier",
                  "its signer (%s) is not an enrolled supplier",
                  usf_signed_signer_text(self->document).text);
    return usf_hint(err, "unisuf-vcm supplier add NAME CERT --parts GLOB");
}

bool usf_supplier_may_sign(const json_t *supplier, const char *part)
{
    const json_t *patterns = json_object_get(supplier, "parts");
    for (size_t i = 0; i < json_array_size(patterns); i++)
        if (fnmatch(usf_json_peek(json_array_get(patterns, i), NULL), part, 0) == 0)
            return true;
    return false;
}

/* If a document has several signers, gives those that are enrolled for its part. The part is not
 * yet verified here, so the caller checks the scope again after the signature. */
static usf_status narrow(const json_t *suppliers, const usf_signed *document, json_t *out,
                         usf_error *err)
{
    usf_manifest claimed;
    if (!usf_signed_has_several_signers(document) ||
        usf_manifest_read(usf_signed_peek(document), &claimed, err) != USF_OK)
        return USF_OK;
    for (size_t i = 0; i < json_array_size(suppliers); i++) {
        json_t *supplier = json_array_get(suppliers, i);
        USF_OWNED(usf_certs) chain = {0};
        if (!usf_supplier_may_sign(supplier, claimed.part.text))
            continue;
        USF_TRY(usf_json_certs(supplier, "certificate", &chain, err));
        if (usf_signed_has_signer(document, chain.items[0]))
            USF_TRY(usf_json_push(out, json_incref(supplier), err));
    }
    return USF_OK;
}

usf_status usf_supplier_verify(usf_call *call, const json_t *suppliers,
                               usf_publication_lookup *look_up, usf_verified_manifest *out,
                               usf_error *err)
{
    USF_OWNED(usf_buf) bytes = {0};
    USF_OWNED(verification) self = {call, look_up, .out = out};
    USF_TRY(usf_json_bytes(call->body, "manifest", &bytes, err));
    USF_TRY(usf_signed_parse(usf_buf_view(&bytes), &self.document, err));

    USF_OWNED(json_t) *in_scope = json_array();
    USF_TRY(narrow(suppliers, self.document, in_scope, err));
    suppliers = json_array_size(in_scope) ? in_scope : suppliers;

    /* A certificate that is valid now goes first, since older vehicles know no first publication.
     */
    if (find_signer(&self, suppliers, check_now, err) != USF_OK)
        USF_TRY(find_signer(&self, suppliers, check_as_published, err));
    USF_TRY(read_manifest(&self, err));
    USF_TRY(usf_json_name(self.supplier, "name", &out->supplier, err));
    if (!usf_supplier_may_sign(self.supplier, out->manifest.part.text))
        return usf_fail(err, USF_FORBIDDEN, "part-out-of-scope",
                        "supplier %s is not enrolled for the part %s", out->supplier.text,
                        out->manifest.part.text);
    return usf_signed_encode(self.document, &self.chain, &out->der, err);
}

usf_status usf_supplier_check(usf_call *call, const char *fingerprint, usf_time at, usf_error *err)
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
        return check_enrolment(call, supplier, at, &chain, err);
    }
    return usf_fail(err, USF_FORBIDDEN, "unknown-supplier", "the round's supplier is not enrolled");
}
