/* Finds the PSA's long-lived keys at start and on a reload, and tests which of the policy's key
 * suites the token can perform. A key suite is a way of wrapping a key to a certificate. */
#include "psa.h"

#include "base/log.h"
#include "daemon/expiry.h"
#include "token/selftest.h"

void psa_free(void *state)
{
    psa *self = state;
    usf_keyring_cleanup(&self->storage_keys);
    usf_keyring_cleanup(&self->mac_keys);
    psa_factory_cleanup(&self->factory);
    free(self);
}

static void log_self_test(usf_suite suite, const usf_error *failure)
{
    usf_log(failure ? USF_LOG_WARNING : USF_LOG_INFO, "self-test",
            json_pack("{ss sb ss* ss*}", "suite", usf_suite_name(suite), "passed", !failure,
                      "message", failure ? failure->message : NULL, "hint",
                      failure && *failure->hint ? failure->hint : NULL));
}

static usf_status test_suites(psa *self, const usf_policy *policy, usf_token *token, usf_error *err)
{
    for (size_t i = 0; i < policy->suites.count; i++) {
        usf_suite suite = policy->suites.items[i];
        usf_status status = usf_selftest_suite(token, suite, err);
        if (status == USF_UNAVAILABLE)
            return status;
        if (status == USF_OK)
            self->suites |= 1U << suite;
        log_self_test(suite, status == USF_OK ? NULL : err);
    }
    if (self->suites)
        return USF_OK;
    usf_error_set(err, USF_REJECTED, "no-usable-suite",
                  "the token passed none of the policy's key suites");
    return usf_hint(err, "unisuf-ceremony check-token says what a token can do");
}

/* Packages do not need imports, so a failure here only bars imports in that suite, and the PSA
 * still starts. */
static usf_status test_imports(psa *self, usf_error *err)
{
    self->import_suites = self->suites;
    for (size_t i = 0; i < self->factory.import_keys.count; i++) {
        const usf_identity *key = &self->factory.import_keys.items[i];
        for (usf_suite suite = 0; suite < USF_SUITE_COUNT; suite++) {
            if (!(self->import_suites >> suite & 1) || !usf_suite_fits(suite, key->type) ||
                usf_selftest_import(key->key, suite, err) == USF_OK)
                continue;
            if (err->status == USF_UNAVAILABLE)
                return USF_UNAVAILABLE;
            self->import_suites &= ~(1U << suite);
            log_self_test(suite, err);
        }
    }
    return USF_OK;
}

usf_status psa_load(usf_node root, const usf_policy *policy, usf_token *token, void **state,
                    usf_error *err)
{
    psa *self = NULL;
    USF_TRY(usf_new(&self, 1, err));
    *state = self;
    USF_TRY(usf_keyring_load(token, usf_node_get(root, "storage_keys"), USF_KEY_FOR_STORAGE,
                             &self->storage_keys, err));
    USF_TRY(usf_keyring_load(token, usf_node_get(root, "mac_keys"), USF_KEY_FOR_MAC,
                             &self->mac_keys, err));
    USF_TRY(psa_factory_load(token, usf_node_get(root, "factory"), &self->factory, err));
    USF_TRY(usf_selftest_mac(self->mac_keys.keys[0], err));
    USF_TRY(usf_selftest_storage(self->storage_keys.keys[0], err));
    USF_TRY(test_suites(self, policy, token, err));
    return test_imports(self, err);
}

usf_status psa_check_config(usf_node root, const usf_policy *policy, usf_error *err)
{
    (void)policy;
    USF_OWNED(psa_factory) factory = {0};
    return psa_factory_load(NULL, usf_node_get(root, "factory"), &factory, err);
}

/* Only the newest import key's expiry is reported, since only that key is given to stations. */
usf_status psa_describe(const void *state, json_t *status, usf_error *err)
{
    const psa *self = state;
    const psa_factory *factory = &self->factory;
    USF_TRY(usf_json_set(status, "suites", json_array(), err));
    for (usf_suite suite = 0; suite < USF_SUITE_COUNT; suite++)
        if (self->suites >> suite & 1)
            USF_TRY(usf_json_push(json_object_get(status, "suites"),
                                  json_string(usf_suite_name(suite)), err));
    if (factory->import_keys.count == 0)
        return USF_OK;
    return usf_expiry_add_certificates(status, "import-key", &factory->import_keys.items[0].chain,
                                       err);
}
