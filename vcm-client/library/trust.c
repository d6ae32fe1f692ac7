#include "trust.h"
#include "approvals/requester.h"

#include "base/text.h"

#include <inttypes.h>
#include <string.h>

usf_status vcm_supplier_add(vcm *self, const char *name, const char *certificate_path,
                            const char *const *patterns, json_t **result, usf_error *err)
{
    usf_name supplier;
    USF_OWNED(usf_certs) certs = {0};
    USF_OWNED(json_t) *parts = json_array();
    USF_TRY(usf_name_parse(name, &supplier, err));
    USF_TRY(usf_certs_read_file(certificate_path, &certs, err));
    for (; *patterns; patterns++)
        USF_TRY(usf_json_push(parts, usf_json_safe_text(*patterns), err));
    usf_api cms;
    USF_TRY(vcm_api(self, VCM_AS_OPERATOR, USF_CMS, &cms, err));
    json_t *body = json_pack("{ss so sO}", "name", supplier.text, "certificate",
                             usf_json_pem(&certs), "parts", parts);
    USF_OWNED(json_t) *done = NULL;
    USF_TRY(usf_within(usf_api_post(cms, body, &done, err, "/v1/suppliers"), err, "%s",
                       certificate_path));
    vcm_report_approval(self, done);
    if (json_object_get(done, "chain_changed"))
        vcm_warn(self, done,
                 "its chain has changed, but its releases carry the earlier one; "
                 "encase them anew before vehicles stop trusting that");
    const json_t *outside = json_object_get(done, "out_of_scope");
    for (size_t i = 0; i < json_array_size(outside); i++) {
        const char *part = usf_json_peek(json_array_get(outside, i), "part");
        long long version =
            json_integer_value(json_object_get(json_array_get(outside, i), "version"));
        vcm_warn(self, done,
                 "%s %lld lies outside these parts, and is still offered; to stop that: "
                 "unisuf-vcm release withdraw %s %lld",
                 part, version, part, version);
    }
    if (result)
        *result = USF_TAKE(done);
    return USF_OK;
}

usf_status vcm_supplier_revoke(vcm *self, const char *name, const char *fingerprint,
                               json_t **result, usf_error *err)
{
    usf_name supplier;
    usf_digest checked;
    usf_api cms;
    USF_TRY(usf_name_parse(name, &supplier, err));
    if (fingerprint)
        USF_TRY(usf_within(usf_digest_parse(fingerprint, &checked, err), err, "the fingerprint"));
    USF_TRY(vcm_api(self, VCM_AS_OPERATOR, USF_CMS, &cms, err));
    return usf_api_post(cms, json_pack("{ss*}", "fingerprint", fingerprint), result, err,
                        "/v1/suppliers/%s/revocation", supplier.text);
}

usf_status vcm_vehicle_revoke(vcm *self, const char *vin, json_t **result, usf_error *err)
{
    usf_vin vehicle;
    usf_api cms;
    USF_TRY(usf_vin_parse(vin, &vehicle, err));
    USF_TRY(vcm_api(self, VCM_AS_OPERATOR, USF_CMS, &cms, err));
    return usf_api_post(cms, json_object(), result, err, "/v1/vehicles/%s/revocation",
                        vehicle.text);
}

usf_status vcm_crl_add(vcm *self, const char *crl_path, const char *chain_path, json_t **result,
                       usf_error *err)
{
    USF_OWNED(usf_crls) crls = {0};
    USF_OWNED(usf_buf) der = {.limit = USF_CRL_MAX_SIZE};
    USF_OWNED(usf_certs) chain = {0};
    USF_OWNED(json_t) *body = json_object();
    USF_TRY(usf_crls_read_file(crl_path, &crls, err));
    for (size_t i = 0; i < crls.count; i++)
        USF_TRY(usf_within(usf_crl_to_der(crls.items[i], &der, err), err, "%s: its CRLs together",
                           crl_path));
    USF_TRY(usf_json_set(body, "crl", usf_json_base64(usf_buf_view(&der)), err));
    if (chain_path) {
        USF_TRY(usf_certs_read_file(chain_path, &chain, err));
        USF_TRY(usf_json_set(body, "certificates", usf_json_pem(&chain), err));
    }
    usf_api cms;
    USF_TRY(vcm_api(self, VCM_AS_OPERATOR, USF_CMS, &cms, err));
    return usf_within(usf_api_post(cms, USF_TAKE(body), result, err, "/v1/crls"), err, "%s",
                      crl_path);
}

usf_status vcm_release_withdraw(vcm *self, const char *part, int64_t version, const char *reason,
                                json_t **result, usf_error *err)
{
    usf_name name;
    usf_api cms;
    USF_TRY(usf_name_parse(part, &name, err));
    if (reason && usf_text_valid_length(usf_view_text(reason)) != strlen(reason))
        return usf_fail(err, USF_MALFORMED, "usage", "the reason is not text in UTF-8");
    USF_TRY(vcm_api(self, VCM_AS_OPERATOR, USF_CMS, &cms, err));
    USF_TRY(usf_api_post(cms, json_pack("{ss*}", "reason", reason), result, err,
                         "/v1/releases/%s/%" PRId64 "/withdrawal", name.text, version));
    vcm_pass_on_warnings(self, *result, NULL);
    return USF_OK;
}
