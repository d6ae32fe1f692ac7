/* Finds the PSS's signing keys in its token, checks that each is fit for its use, and signs with
 * them. */
#include "pss.h"

void pss_free(void *state)
{
    pss *self = state;
    for (size_t i = 0; i < self->keys.count; i++) {
        usf_identity_cleanup(&self->keys.items[i].identity);
        json_decref(self->keys.items[i].certificate);
    }
    free(self->keys.items);
    free(self);
}

static EVP_PKEY *public_key_of(const pss_key *key)
{
    return X509_get0_pubkey(key->identity.chain.items[0]);
}

/* No signing key may also be a Producer key of another name, the TLS key or the audit key. Whoever
 * may use it under one name could otherwise forge what it signs under the other. */
static usf_status refuse_shared_key(const pss *self, const pss_key *key, usf_node root,
                                    usf_node section, usf_error *err)
{
    for (const pss_key *other = self->keys.items; other < key; other++)
        if (other->anchors == USF_ANCHORS_PRODUCER &&
            EVP_PKEY_eq(public_key_of(other), public_key_of(key)) == 1)
            return usf_node_fail(section, err, "this is also the key of the signer %s",
                                 other->name.text);
    const char *const own[] = {"tls", "audit"};
    for (size_t i = 0; i < USF_COUNT(own); i++) {
        const char *path = NULL;
        USF_OWNED(usf_certs) certs = {0};
        USF_TRY(usf_node_path(usf_node_get(usf_node_get(root, own[i]), "certificate"), &path, err));
        USF_TRY(usf_certs_read_file(path, &certs, err));
        for (size_t j = 0; j < certs.count; j++)
            if (EVP_PKEY_eq(X509_get0_pubkey(certs.items[j]), public_key_of(key)) == 1)
                return usf_node_fail(section, err, "this is also the %s key", own[i]);
    }
    return USF_OK;
}

/* Otherwise the name with fewer approvals would be a way round the other's. */
static usf_status refuse_unequal_approvals(const pss *self, const usf_policy *policy,
                                           usf_node section, usf_error *err)
{
    const pss_key *key = &self->keys.items[self->keys.count - 1];
    for (const pss_key *other = self->keys.items; other < key; other++)
        if (EVP_PKEY_eq(public_key_of(other), public_key_of(key)) == 1 &&
            usf_grants_approvals(&policy->general_keys, other->name.text) !=
                usf_grants_approvals(&policy->general_keys, key->name.text))
            return usf_node_fail(section, err,
                                 "this is also the general key %s, so the policy must give both "
                                 "the same `approvals`",
                                 other->name.text);
    return USF_OK;
}

static usf_status load_key(pss *self, usf_token *token, usf_node root, usf_node section,
                           usf_anchors anchors, usf_error *err)
{
    USF_TRY(usf_list_push(&self->keys, (pss_key){.anchors = anchors}, err));
    pss_key *key = &self->keys.items[self->keys.count - 1];
    USF_TRY(usf_node_require(section, err));
    USF_TRY(usf_node_keys(section, "key certificate", err));
    USF_TRY(usf_node_within(section, usf_name_parse(section.key, &key->name, err), err));
    USF_TRY(usf_identity_load(token, section, USF_KEY_FOR_SIGNING, &key->identity, err));
    USF_TRY(usf_json_keep(&key->certificate, usf_json_pem(&key->identity.chain), err));
    USF_TRY(refuse_shared_key(self, key, root, section, err));
    if (anchors != USF_ANCHORS_PRODUCER)
        return USF_OK;

    USF_TRY(usf_identity_require_urn(section, &key->identity, "signer", section.key, err));
    if (key->identity.type == USF_KEY_RSA &&
        EVP_PKEY_get_bits(public_key_of(key)) < USF_PRODUCER_RSA_MIN_BITS)
        return usf_node_fail(section, err, "an RSA Producer key needs %d bits",
                             USF_PRODUCER_RSA_MIN_BITS);
    return USF_OK;
}

usf_status pss_load(usf_node root, const usf_policy *policy, usf_token *token, void **state,
                    usf_error *err)
{
    pss *self = NULL;
    USF_TRY(usf_new(&self, 1, err));
    *state = self;
    const char *const names[] = {"vcm", "pda", "pia", "psa"};
    usf_node signers = usf_node_get(root, "signers");
    USF_TRY(usf_node_keys(signers, "vcm pda pia psa", err));
    for (size_t i = 0; i < USF_COUNT(names); i++)
        USF_TRY(load_key(self, token, root, usf_node_get(signers, names[i]), USF_ANCHORS_PRODUCER,
                         err));

    usf_node general = usf_node_get(root, "general_keys");
    USF_TRY(usf_node_keys(general, NULL, err));
    for (size_t i = 0; i < policy->general_keys.count; i++) {
        const char *name = policy->general_keys.items[i].name.text;
        if (!usf_node_present(usf_node_get(general, name)))
            return usf_node_fail(general, err, "the policy's general key %s is missing", name);
        USF_TRY(load_key(self, token, root, usf_node_get(general, name), USF_ANCHORS_GENERAL, err));
        USF_TRY(refuse_unequal_approvals(self, policy, usf_node_get(general, name), err));
    }
    return USF_OK;
}

usf_status pss_check_config(usf_node root, const usf_policy *policy, usf_error *err)
{
    void *state = NULL;
    usf_status status = pss_load(root, policy, NULL, &state, err);
    if (state)
        pss_free(state);
    return status;
}

usf_status pss_find_key(usf_call *call, usf_anchors anchors, const char *name, const pss_key **out,
                        usf_error *err)
{
    const pss *self = call->state;
    for (size_t i = 0; i < self->keys.count; i++) {
        *out = &self->keys.items[i];
        if ((*out)->anchors != anchors || !usf_name_is(&(*out)->name, name))
            continue;
        if (usf_snapshot_validate(call->snapshot, anchors, &(*out)->identity.chain, USF_FOR_SIGNING,
                                  0, err) == USF_OK)
            return USF_OK;
        /* With USF_FORBIDDEN, a caller would take this for a refusal of the vehicle's certificate,
         * and drop the order. But the fault is the Producer's, and the order must wait until it is
         * mended. */
        if (anchors == USF_ANCHORS_PRODUCER && err->status == USF_FORBIDDEN)
            err->status = USF_REJECTED;
        return usf_within(usf_failure(err), err, "the signing key %s", name);
    }
    return usf_fail(err, USF_NOT_FOUND, "unknown-key", "there is no key %s", name);
}

usf_status pss_sign_claims(const pss_key *key, const usf_claims *claims, json_t **out,
                           usf_error *err)
{
    USF_OWNED(usf_buf) attributes = {0};
    USF_OWNED(usf_buf) signature = {0};
    usf_digest digest;
    USF_TRY(usf_claims_encode(claims, &attributes, err));
    USF_TRY(usf_sha256(usf_buf_view(&attributes), &digest, err));
    USF_TRY(usf_identity_sign(&key->identity, &digest, &signature, err));
    const char *material = claims->material ? usf_material_name(claims->material) : NULL;
    return usf_json_keep(out,
                         json_pack("{ss* ss so so sO}", "material", material, "algorithm",
                                   usf_signature_algorithm(key->identity.type), "signed_attributes",
                                   usf_json_base64(usf_buf_view(&attributes)), "signature",
                                   usf_json_base64(usf_buf_view(&signature)), "certificate",
                                   key->certificate),
                         err);
}
