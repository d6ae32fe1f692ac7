/* Exports of the audit trail, every other one with itself as a log of checkpoints. Every
 * certificate and signature passes, so that the checking of rows is reached. */
#include "fuzz.h"
#include "vcm-client/library/audit/audit.h"
#include "vcm-client/library/audit/signatures.h"

REPLACES(audit_load_trust);
REPLACES(usf_signature_verify);
REPLACES(usf_trust_verify);

usf_status __wrap_audit_load_trust(UNUSED vcm *self, UNUSED const unisuf_audit_evidence *evidence,
                                   UNUSED usf_trust **out, UNUSED usf_error *error)
{
    return USF_OK;
}

usf_status __wrap_usf_signature_verify(UNUSED EVP_PKEY *key, UNUSED const usf_digest *digest,
                                       UNUSED usf_view signature, UNUSED usf_error *error)
{
    return USF_OK;
}

usf_status __wrap_usf_trust_verify(UNUSED const usf_trust *trust, UNUSED usf_cert *leaf,
                                   UNUSED const usf_trust_query *query, UNUSED usf_path *out,
                                   UNUSED usf_error *error)
{
    return USF_OK;
}

static void verify(const char *path, const char *const *logs)
{
    USF_OWNED(json_t) *result = NULL;
    unisuf_audit_evidence evidence = {.checkpoints = logs};
    bool intact =
        accepted(vcm_audit_verify(NULL, path, &evidence, (vcm_reporter){0}, &result, &err));
    const json_t *findings = json_object_get(result, "findings");
    require(intact == (result && json_array_size(findings) == 0));
    for (size_t i = 0; i < json_array_size(findings); i++)
        require_safe_text(usf_json_peek(json_array_get(findings, i), "message"));
}

void fuzz_one(usf_view input)
{
    const char *path = fuzz_path(input);
    const char *const logs[] = {path, NULL};
    verify(path, input.len % 2 ? logs : NULL);
}
