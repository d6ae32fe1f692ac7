/* The steps that certify the keys of our own tokens. */
#include "authority.h"
#include "base/text.h"
#include "steps.h"
#include "tokens.h"
#include "vault.h"

#include <string.h>

#define MAX_SUBJECT_LENGTH 64

static bool is_in_vault(const ceremony_run *run, const char *token, const char *label)
{
    return store_has(vault_key_path(token, label, &run->set).text);
}

/* The vault vouches for its keys. Any other has to sign before its public half is believed. */
static usf_status read_public_key(ceremony_run *run, const char *name, const char *label,
                                  EVP_PKEY **out, bool *receives_keys, usf_error *err)
{
    if (is_in_vault(run, name, label)) {
        USF_OWNED(vault_key) key = {0};
        USF_TRY(vault_key_read(run, name, label, &key, err));
        *receives_keys = key.purpose == USF_KEY_FOR_RECEIVING;
        *out = USF_TAKE(key.public_key);
        return *out ? USF_OK
                    : usf_fail(err, USF_REJECTED, "unsupported-key", "\"%s\" is an AES key", label);
    }
    usf_token *token = NULL;
    USF_OWNED(usf_key_ref) *ref = NULL;
    *receives_keys = false;
    USF_TRY(tokens_use(run, name, &token, err));
    USF_TRY(usf_token_public_key(token, label, out, err));
    return tokens_find_key(token, label, USF_KEY_FOR_SIGNING, *out, &ref, err);
}

static usf_status certify(ceremony_run *run, const char *name, const char *label, cert_order order,
                          usf_error *err)
{
    USF_OWNED(EVP_PKEY) *key = NULL;
    USF_TRY(read_public_key(run, name, label, &key, &order.profile.receives_keys, err));
    order.public_key = key;
    order.path = store_certificate(name, label);
    if (*order.profile.hosts && !*order.profile.role.text)
        return usf_fail(err, USF_MALFORMED, "invalid-profile", "only a TLS key has `hosts`");
    if (!*order.profile.subject)
        usf_text_copy(order.profile.subject, MAX_SUBJECT_LENGTH + 1,
                      store_at("%s %s", name, label).text);
    return authority_issue(run, &order, err);
}

/* An order for a certificate like one that we issued. The step may give a server other hosts. */
static usf_status order_like(const usf_cert *model, const plan_step *step, cert_order *out,
                             usf_error *err)
{
    *out = (cert_order){.validity_s = step->validity_s};
    USF_TRY(authority_of((usf_cert *)model, &out->issuer, err));
    USF_TRY(profile_of(model, &out->profile, err));
    if (*out->profile.hosts && *step->profile.hosts)
        memcpy(out->profile.hosts, step->profile.hosts, sizeof out->profile.hosts);
    return USF_OK;
}

usf_status check_authority(const plan_step *step, outlook *ahead, usf_error *err)
{
    USF_TRY(outlook_needs_token(ahead, ROOT_TOKEN, err));
    USF_TRY(outlook_needs_key(ahead, ROOT_TOKEN, step->key.text, err));
    USF_TRY(outlook_makes(ahead, store_certificate(ROOT_TOKEN, step->key.text).text, err));
    return outlook_makes(ahead, store_at("pki/%s.pem", step->key.text).text, err);
}

usf_status step_authority(ceremony_run *run, const plan_step *step, usf_error *err)
{
    cert_order order = {step->key, step->profile, .validity_s = step->validity_s};
    order.profile.authority = true;
    return certify(run, ROOT_TOKEN, step->key.text, order, err);
}

usf_status check_certify(const plan_step *step, outlook *ahead, usf_error *err)
{
    const cert_profile *profile = &step->profile;
    const char *token = step->token.text;
    bool described = *step->issuer.text || *profile->role.text || *profile->signer.text ||
                     *profile->service.text || *profile->extended_key_usage || *profile->subject;
    if (*step->like.text ? described : !*step->issuer.text)
        return usf_fail(err, USF_MALFORMED, "invalid-config",
                        "give either `like`, or `issuer` and what the certificate is to say");
    USF_TRY(outlook_needs_token(ahead, token, err));
    USF_TRY(outlook_needs_key(ahead, token, step->key.text, err));
    USF_TRY(*step->like.text ? outlook_needs_certificate(ahead, token, step->like.text, err)
                             : outlook_needs_authority(ahead, step->issuer.text, err));
    return outlook_makes(ahead, store_certificate(token, step->key.text).text, err);
}

usf_status step_certify(ceremony_run *run, const plan_step *step, usf_error *err)
{
    cert_order order = {step->issuer, step->profile, .validity_s = step->validity_s};
    if (*step->like.text) {
        USF_OWNED(usf_cert) *model = NULL;
        USF_TRY(certificate_read(store_certificate(step->token.text, step->like.text).text, &model,
                                 err));
        USF_TRY(order_like(model, step, &order, err));
        *order.profile.subject = 0;
        if (order.profile.authority)
            return usf_fail(err, USF_REJECTED, "invalid-profile", "\"%s\" is a CA",
                            step->like.text);
    }
    return certify(run, step->token.text, step->key.text, order, err);
}

/* The labels of a token's certificates, but for those of retired keys. */
static usf_status list_certified(const char *token, usf_names *out, usf_error *err)
{
    USF_OWNED(store_list) files = {0};
    USF_TRY(store_find(store_certificate(token, "*").text, &files, err));
    for (size_t i = 0; i < files.gl_pathc; i++) {
        usf_name label = store_name_in(files.gl_pathv[i], 2, ".pem");
        if (!store_has(vault_retired_path(token, label.text).text))
            USF_TRY(usf_list_push(out, label, err));
    }
    return USF_OK;
}

usf_status check_renew(const plan_step *step, outlook *ahead, usf_error *err)
{
    USF_TRY(outlook_needs_token(ahead, step->token.text, err));
    for (size_t i = 0; i < step->keys.count; i++)
        USF_TRY(outlook_needs_certificate(ahead, step->token.text, step->keys.items[i].text, err));
    return USF_OK;
}

static usf_status renew(ceremony_run *run, const plan_step *step, const char *label, usf_error *err)
{
    store_path path = store_certificate(step->token.text, label);
    USF_OWNED(usf_cert) *old = NULL;
    USF_TRY(certificate_read(path.text, &old, err));
    bool named = step->keys.count > 0;
    bool revoked = false;
    USF_TRY(crl_lists(old, &revoked, err));
    if (revoked && named)
        return usf_fail(err, USF_REJECTED, "certificate-revoked",
                        "%s is revoked, so its key gets no other", path.text);
    /* A CA's certificate is in other people's hands, so it is renewed only by name. */
    if (revoked || (usf_cert_is_ca(old) && !named))
        return USF_OK;
    cert_order order;
    USF_TRY(order_like(old, step, &order, err));
    order.supersede = true;
    return certify(run, step->token.text, label, order, err);
}

usf_status step_renew(ceremony_run *run, const plan_step *step, usf_error *err)
{
    USF_OWNED(usf_names) labels = {0};
    for (size_t i = 0; i < step->keys.count; i++)
        USF_TRY(usf_list_push(&labels, step->keys.items[i], err));
    if (labels.count == 0)
        USF_TRY(list_certified(step->token.text, &labels, err));
    for (size_t i = 0; i < labels.count; i++)
        USF_TRY(renew(run, step, labels.items[i].text, err));
    return USF_OK;
}

usf_status check_recreate(const plan_step *step, outlook *ahead, usf_error *err)
{
    USF_TRY(outlook_needs_token(ahead, ROOT_TOKEN, err));
    USF_TRY(outlook_needs_token(ahead, step->token.text, err));
    if (!outlook_has(ahead, store_at("pki/%s", step->from.text).text))
        return usf_fail(err, USF_NOT_FOUND, "unknown-token", "token \"%s\" has no certificates",
                        step->from.text);
    return USF_OK;
}

usf_algorithm certified_algorithm(const usf_cert *cert)
{
    int bits = EVP_PKEY_get_bits(X509_get0_pubkey(cert));
    if (bits <= 384)
        return bits == 384 ? USF_ALGORITHM_P384 : USF_ALGORITHM_P256;
    return bits <= 3072 ? USF_ALGORITHM_RSA3072 : USF_ALGORITHM_RSA4096;
}

/* Whether the token has the key that its certificate is for. */
static usf_status is_intact(ceremony_run *run, const char *name, const char *label, bool *out,
                            usf_error *err)
{
    store_path path = store_certificate(name, label);
    usf_token *token = NULL;
    USF_TRY(tokens_use(run, name, &token, err));
    USF_TRY(usf_token_has_key(token, label, out, err));
    *out = *out && store_has(path.text) && !journal_has_claim(&run->journal, name, label);
    if (!*out)
        return USF_OK;
    USF_OWNED(usf_cert) *cert = NULL;
    USF_OWNED(usf_key_ref) *ref = NULL;
    USF_TRY(certificate_read(path.text, &cert, err));
    return tokens_find_key(token, label, USF_KEY_FOR_SIGNING, X509_get0_pubkey(cert), &ref, err);
}

static usf_status recreate(ceremony_run *run, const plan_step *step, const char *label,
                           usf_error *err)
{
    const char *name = step->token.text;
    bool intact = false;
    USF_TRY(is_intact(run, name, label, &intact, err));
    if (intact)
        return tokens_note_key(run, name, label, err);
    /* A replica that lost its token keeps the hosts that it had. */
    bool own = store_has(store_certificate(name, label).text);
    USF_OWNED(usf_cert) *model = NULL;
    USF_TRY(
        certificate_read(store_certificate(own ? name : step->from.text, label).text, &model, err));
    cert_order order;
    USF_TRY(order_like(model, step, &order, err));
    *order.profile.subject = 0;
    order.supersede = true;
    USF_TRY(keys_generate_in_place(run, name, label, certified_algorithm(model), err));
    return certify(run, name, label, order, err);
}

usf_status step_recreate(ceremony_run *run, const plan_step *step, usf_error *err)
{
    USF_OWNED(usf_names) labels = {0};
    USF_TRY(list_certified(step->token.text, &labels, err));
    /* A new replica, also one that an interrupted run began, takes after its model. */
    if (labels.count == 0 || run->resumed)
        USF_TRY(list_certified(step->from.text, &labels, err));
    for (size_t i = 0; i < labels.count; i++) {
        const char *label = labels.items[i].text;
        usf_names earlier = {labels.items, i};
        if (!is_in_vault(run, step->from.text, label) && !usf_names_contain(&earlier, label))
            USF_TRY(recreate(run, step, label, err));
    }
    return USF_OK;
}
