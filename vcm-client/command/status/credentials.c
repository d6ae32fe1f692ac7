#include "status/credentials.h"

#include "base/text.h"
#include "daemon/expiry.h"

#include <string.h>

/* Whether the replica lists this certificate as unusable. That problem says more than its expiry
 * does, so the expiry is left out. */
static bool is_unusable(const json_t *status, const json_t *certificate)
{
    const json_t *list = json_object_get(status, "unusable_certificates");
    for (size_t i = 0; i < json_array_size(list); i++)
        if (json_equal(json_object_get(json_array_get(list, i), "serial"),
                       json_object_get(certificate, "serial")))
            return true;
    return false;
}

static const char *hint_for_certificate(const char *code)
{
    if (usf_text_has_word("crl-missing crl-expired", code))
        return "for a CA of the Producer's, run the ceremony plan issue-crl.yaml, list the file "
               "under "
               "that set's `crls`, and reload; for another, use `unisuf-vcm crl add`";
    if (usf_text_has_word("certificate-revoked ca-revoked", code))
        return "give it a new key and certificate, and reload; see Rotation in keys.md";
    if (usf_text_has_word("certificate-not-yet-valid", code))
        return "check that host's clock";
    return "run the ceremony plan renew.yaml, install the new certificate, and reload";
}

usf_status diagnose_unusable_certificates(problems *self, const json_t *status, usf_error *err)
{
    const json_t *list = json_object_get(status, "unusable_certificates");
    bool ready = json_is_true(json_object_get(json_object_get(status, "ready"), "ok"));
    for (size_t i = 0; i < json_array_size(list); i++) {
        const json_t *entry = json_array_get(list, i);
        usf_error problem;
        usf_error_set(&problem, ready ? USF_REJECTED : USF_UNAVAILABLE,
                      usf_json_peek(entry, "code"), "%s", usf_json_peek(entry, "message"));
        USF_TRY(problems_add(self, CRITICAL, &problem, hint_for_certificate(problem.code), err));
    }
    return USF_OK;
}

/* A time that cannot be read counts as past. */
static int64_t seconds_left(const json_t *entry, const char *member)
{
    usf_time end = 0;
    usf_error err;
    return usf_json_time(entry, member, &end, &err) == USF_OK ? end - usf_time_now() : -1;
}

static usf_status check_certificate(problems *self, const json_t *entry, usf_error *err)
{
    int64_t left_s = seconds_left(entry, "not_after");
    if (left_s >= USF_CERTIFICATE_WARNING_S)
        return USF_OK;
    const char *use = usf_json_peek(entry, "use");
    usf_error problem;
    usf_error_set(&problem, USF_REJECTED,
                  left_s > 0 ? "certificate-expiring" : "certificate-expired",
                  "the certificate \"%s\" (%s, serial %s) %s at %s",
                  usf_json_peek(entry, "subject"), use, usf_json_peek(entry, "serial"),
                  left_s > 0 ? "expires" : "expired", usf_json_peek(entry, "not_after"));
    return problems_add(
        self, left_s > 0 ? WARNING : CRITICAL, &problem,
        strncmp(use, "anchor-", strlen("anchor-")) == 0
            ? "list the CA's next certificate under `trust`, drop this one, and reload"
            : "run the ceremony plan renew.yaml, install the new certificate, and reload",
        err);
}

static usf_status check_crl(problems *self, const json_t *entry, usf_error *err)
{
    int64_t left_s = seconds_left(entry, "next_update");
    if (left_s >= USF_CRL_WARNING_S)
        return USF_OK;
    bool refuses = left_s < 0 && json_is_true(json_object_get(entry, "required"));
    usf_error problem;
    usf_error_set(&problem, USF_REJECTED, left_s < 0 ? "crl-expired" : "crl-expiring",
                  "the CRL of \"%s\" (%s) %s due for an update at %s%s",
                  usf_json_peek(entry, "issuer"), usf_json_peek(entry, "anchors"),
                  left_s < 0 ? "was" : "is", usf_json_peek(entry, "next_update"),
                  refuses ? ", so that CA's certificates are refused" : "");
    return problems_add(self, refuses ? CRITICAL : WARNING, &problem,
                        usf_text_has_word("producer general", usf_json_peek(entry, "anchors"))
                            ? "run the ceremony plan issue-crl.yaml, then: unisuf-vcm crl add FILE"
                            : "get the CA's current CRL, then: unisuf-vcm crl add FILE",
                        err);
}

usf_status diagnose_expiry(problems *self, const json_t *status, usf_error *err)
{
    const json_t *certificates = json_object_get(status, "certificates");
    const json_t *crls = json_object_get(status, "crls");
    for (size_t i = 0; i < json_array_size(certificates); i++)
        if (!is_unusable(status, json_array_get(certificates, i)))
            USF_TRY(check_certificate(self, json_array_get(certificates, i), err));
    for (size_t i = 0; i < json_array_size(crls); i++)
        USF_TRY(check_crl(self, json_array_get(crls, i), err));
    return USF_OK;
}

/* The X of the ceremony plan rotate-X-key.yaml that replaces this key. It knows TLS and audit keys
 * by the labels that the set-up plan gives them. */
static const char *rotation_plan(const char *purpose, const char *label)
{
    if (strcmp(purpose, "signing") != 0)
        return strcmp(purpose, "receiving") == 0 ? "import" : purpose;
    bool local =
        strncmp(label, "tls", strlen("tls")) == 0 || strncmp(label, "audit", strlen("audit")) == 0;
    return local ? "local" : "signing";
}

usf_status diagnose_weak_keys(problems *self, const json_t *status, usf_error *err)
{
    const json_t *keys = json_object_get(status, "weak_keys");
    for (size_t i = 0; i < json_array_size(keys); i++) {
        const json_t *key = json_array_get(keys, i);
        const char *label = usf_json_peek(key, "label");
        usf_error problem;
        usf_error_set(&problem, USF_REJECTED, "weak-key", "the key \"%s\" should be replaced: %s",
                      label, usf_json_peek(key, "reason"));
        usf_error_hint(
            &problem,
            "give the token its PIN, run the ceremony plan rotate-%s-key.yaml, configure the "
            "new key and reload, then run retire-key.yaml; see Rotation in keys.md",
            rotation_plan(usf_json_peek(key, "purpose"), label));
        USF_TRY(problems_add(self, WARNING, &problem, "", err));
    }
    return USF_OK;
}
