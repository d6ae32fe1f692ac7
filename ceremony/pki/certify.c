#include "pki/certify.h"

#include "base/text.h"
#include "support/public_key.h"
#include "tokens/inventory.h"
#include "vault/vault.h"

#include <string.h>

#define MAX_SUBJECT_LENGTH 64

usf_status certify_check_key(ceremony_run *run, const plan_step *step, const char *label,
                             const json_t *key, usf_error *err)
{
    USF_OWNED(EVP_PKEY) *public_key = NULL;
    USF_TRY(public_key_from_json(key, &public_key, err));
    if (step->host)
        return USF_OK;
    return usf_token_prove_key(run->token, label,
                               inventory_purpose(json_object_get(key, "attributes")), public_key,
                               (usf_view){0}, err);
}

/* A vault file's MAC vouches for its public key. For any other key, the token must prove that it
 * holds the private half. */
static usf_status read_public_key(ceremony_run *run, const plan_step *step, const char *label,
                                  EVP_PKEY **out, bool *receives_keys, usf_error *err)
{
    const char *name = step->token.text;
    USF_OWNED(json_t) *entry = NULL;
    if (vault_has_key(run, name, label)) {
        USF_OWNED(vault_key) key = {0};
        USF_TRY(vault_key_read(run, name, label, &key, err));
        *receives_keys = key.purpose == USF_KEY_FOR_RECEIVING;
        *out = USF_TAKE(key.public_key);
    } else {
        USF_TRY(inventory_find(run, step, label, &entry, err));
        if (!entry)
            return usf_fail(err, USF_NOT_FOUND, "key-not-found", "token %s has no key \"%s\"", name,
                            label);
        *receives_keys =
            inventory_purpose(json_object_get(entry, "attributes")) == USF_KEY_FOR_RECEIVING;
    }
    if (json_object_get(entry, "public_key")) {
        USF_TRY(certify_check_key(run, step, label, entry, err));
        USF_TRY(public_key_from_json(entry, out, err));
    }
    return *out ? USF_OK
                : usf_fail(err, USF_REJECTED, "unsupported-key", "\"%s\" is an AES key", label);
}

usf_status certify_key(ceremony_run *run, const plan_step *step, const char *label,
                       cert_order order, usf_error *err)
{
    const char *name = step->token.text;
    USF_OWNED(EVP_PKEY) *key = NULL;
    if (!order.public_key) {
        USF_TRY(read_public_key(run, step, label, &key, &order.profile.receives_keys, err));
        order.public_key = key;
    }
    order.path = store_certificate(name, label);
    if (*order.profile.hosts && !*order.profile.role.text)
        return usf_fail(err, USF_MALFORMED, "invalid-profile", "only a TLS key has `hosts`");
    if (!*order.profile.subject)
        usf_text_copy(order.profile.subject, MAX_SUBJECT_LENGTH + 1,
                      store_at("%s %s", name, label).text);
    return authority_issue(run, &order, err);
}

usf_status certify_order_like(const usf_cert *model, const plan_step *step, cert_order *out,
                              usf_error *err)
{
    *out = (cert_order){.not_after = plan_step_expiry(step, usf_cert_not_after(model))};
    USF_TRY(authority_find_issuer((usf_cert *)model, &out->issuer, err));
    USF_TRY(profile_from_certificate(model, &out->profile, err));
    if (*out->profile.hosts && *step->profile.hosts)
        memcpy(out->profile.hosts, step->profile.hosts, sizeof out->profile.hosts);
    return USF_OK;
}

usf_status certify_list(const char *token, usf_names *out, usf_error *err)
{
    USF_OWNED(store_list) files = {0};
    USF_TRY(store_find(store_certificate(token, "*").text, &files, err));
    for (size_t i = 0; i < files.gl_pathc; i++) {
        usf_name label = store_name_in(files.gl_pathv[i], 2, ".pem");
        if (!store_has(store_retired_mark(token, label.text).text))
            USF_TRY(usf_list_push(out, label, err));
    }
    return USF_OK;
}
