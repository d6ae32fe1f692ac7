#include "security/keyring.h"

void keyring_cleanup(keyring *ring)
{
    usf_mkm_cleanup(&ring->manifests);
    usf_ska_cleanup(&ring->stored);
    *ring = (keyring){0};
}

static const usf_key_manifest *find_manifest(const keyring *ring, const usf_id *key_id)
{
    for (size_t i = 0; i < ring->manifests.count; i++)
        if (usf_id_equal(&ring->manifests.items[i].key_id, key_id))
            return &ring->manifests.items[i];
    return NULL;
}

usf_status keyring_associate(keyring *ring, usf_key_manifest *manifest, usf_error *err)
{
    const char *category = manifest->policy.category.text;
    usf_digest ours;
    USF_TRY(usf_cert_digest(ring->receiver->chain.items[0], &ours, err));
    if (!usf_digest_equal(&manifest->recipient, &ours)) {
        usf_error_set(err, USF_REJECTED, "wrong-recipient",
                      "the %s key is wrapped to another certificate than this vehicle's", category);
        return usf_hint(err, "enrol the receiving certificate with `unisuf-vcm vehicle add`");
    }
    if (!(ring->accepts & 1U << manifest->suite))
        return usf_fail(err, USF_REJECTED, "wrong-suite",
                        "the %s key uses %s, which the order does not accept", category,
                        usf_suite_name(manifest->suite));
    if (find_manifest(ring, &manifest->key_id))
        return usf_fail(err, USF_REJECTED, "duplicate-key", "the %s key has another key's id",
                        category);
    USF_TRY(usf_list_push(&ring->manifests, *manifest, err));
    *manifest = (usf_key_manifest){0};
    return USF_OK;
}

static usf_status missing(const key_request *request, usf_error *err)
{
    return usf_fail(err, USF_REJECTED, "key-missing", "the package has no %s key %s",
                    request->category, usf_id_hex(request->key_id).text);
}

static usf_status enforce(const usf_key_policy *policy, const key_request *request, usf_error *err)
{
    if (!usf_name_is(&policy->category, request->category))
        return usf_fail(err, USF_FORBIDDEN, "key-policy", "a %s key may not serve as a %s key",
                        policy->category.text, request->category);
    if (request->holder && !usf_name_is(&policy->holder, request->holder))
        return usf_fail(err, USF_FORBIDDEN, "key-policy", "the %s key is for \"%s\", not \"%s\"",
                        request->category, policy->holder.text, request->holder);
    bool unwraps = request->purpose == USF_KEY_FOR_UNWRAPPING;
    if (policy->usage != (unwraps ? USF_USAGE_UNWRAP : USF_USAGE_DECRYPT))
        return usf_fail(err, USF_FORBIDDEN, "key-policy", "the %s key may not %s",
                        request->category, unwraps ? "unwrap" : "decrypt");
    return USF_OK;
}

usf_status keyring_session_key(const keyring *ring, usf_session *session,
                               const key_request *request, usf_key **out, usf_error *err)
{
    const usf_key_manifest *manifest = find_manifest(ring, request->key_id);
    if (!manifest)
        return missing(request, err);
    USF_TRY(enforce(&manifest->policy, request, err));
    USF_OWNED(usf_key) *private_key = NULL;
    USF_TRY(usf_key_use(session, ring->receiver->key, &private_key, err));
    return usf_suite_unwrap(manifest->suite, private_key, &manifest->key_id, &manifest->wrapped,
                            request->purpose, out, err);
}

usf_status keyring_stored_key(const keyring *ring, usf_session *session, const key_request *request,
                              usf_key **out, usf_error *err)
{
    for (size_t i = 0; i < ring->stored.count; i++) {
        const usf_ska_entry *entry = &ring->stored.items[i];
        if (!usf_id_equal(&entry->key_id, request->key_id))
            continue;
        /* A stored key has the category and holder of its master key. */
        key_request for_master = {request->holder, request->category, &entry->master_key_id,
                                  USF_KEY_FOR_UNWRAPPING};
        USF_OWNED(usf_key) *master = NULL;
        USF_TRY(keyring_session_key(ring, session, &for_master, &master, err));
        return usf_key_unwrap(master, (usf_view){entry->wrapped.bytes, entry->wrapped.len},
                              request->purpose, out, err);
    }
    return missing(request, err);
}
