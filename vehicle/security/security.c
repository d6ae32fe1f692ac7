#include "security/security.h"

#include "common/image.h"
#include "security/keyring.h"
#include "token/selftest.h"

struct security {
    usf_token *token;
    usf_identity signer;
    usf_identity receiver;
    usf_trust *producer;
    usf_trust *suppliers;

    usf_round round;
    usf_certs certificates;
    keyring keys;
};

void security_free(security *self)
{
    if (!self)
        return;
    keyring_cleanup(&self->keys);
    usf_certs_cleanup(&self->certificates);
    usf_trust_cleanup(&self->suppliers);
    usf_trust_cleanup(&self->producer);
    usf_identity_cleanup(&self->receiver);
    usf_identity_cleanup(&self->signer);
    usf_token_cleanup(&self->token);
    free(self);
}

static usf_status load_identity(security *self, usf_node section, usf_key_purpose purpose,
                                usf_identity *out, usf_error *err)
{
    USF_TRY(usf_node_keys(section, "key certificate", err));
    usf_status status = usf_identity_load(self->token, section, purpose, out, err);
    if (status != USF_OK && (usf_error_is(err, "unsafe-key") || usf_error_is(err, "key-not-found")))
        return usf_hint(err, "unisuf-vehicle init makes the keys pkcs11:object=signing and "
                             "pkcs11:object=receiving; with --adopt LABEL, from an imported key");
    USF_TRY(status);
    usf_cert *leaf = out->chain.items[0];
    if (!(purpose == USF_KEY_FOR_SIGNING ? usf_cert_can_sign : usf_cert_can_receive_keys)(leaf))
        return usf_node_fail(section, err, "the certificate's key usage does not permit this use");
    return USF_OK;
}

usf_status security_open(const vehicle_config *config, security **out, usf_error *err)
{
    usf_node root = config->root;
    USF_OWNED(security) *self = NULL;
    USF_TRY(usf_new(&self, 1, err));
    USF_TRY(settings_trust(usf_node_get(root, "producer"), "Producer", &self->producer, err));
    USF_TRY(settings_trust(usf_node_get(root, "suppliers"), "supplier", &self->suppliers, err));
    USF_TRY(usf_token_open_configured(usf_node_get(root, "token"), &self->token, err));
    USF_TRY(load_identity(self, usf_node_get(root, "signing"), USF_KEY_FOR_SIGNING, &self->signer,
                          err));
    USF_TRY(load_identity(self, usf_node_get(root, "receiving"), USF_KEY_FOR_RECEIVING,
                          &self->receiver, err));
    *out = USF_TAKE(self);
    return USF_OK;
}

usf_status security_suites(security *self, usf_suites *out, usf_error *err)
{
    *out = 0;
    for (usf_suite suite = 0; suite < USF_SUITE_COUNT; suite++)
        if (usf_suite_fits(suite, self->receiver.type) &&
            usf_selftest_opening(self->receiver.key, suite, err) == USF_OK)
            *out |= 1U << suite;
    if (*out) {
        *out |= USF_ACCEPTS_FIRST_PUBLISHED;
        return USF_OK;
    }
    usf_error_set(err, USF_REJECTED, "no-suite",
                  "the token can do no key suite that fits the receiving key: %s", err->message);
    return usf_hint(err, "on SoftHSM, the receiving key must be P-256 or RSA");
}

usf_status security_sign(security *self, usf_view document, usf_buf *out, usf_error *err)
{
    usf_claims claims = {.material = USF_MATERIAL_NONE, .signed_at = usf_time_now()};
    USF_TRY(usf_sha256(document, &claims.digest, err));
    USF_OWNED(usf_signature) signature = {0};
    USF_TRY(usf_claims_encode(&claims, &signature.attributes, err));
    usf_digest digest;
    USF_TRY(usf_sha256(usf_buf_view(&signature.attributes), &digest, err));
    USF_TRY(usf_identity_sign(&self->signer, &digest, &signature.signature, err));
    USF_TRY(usf_certs_add_all(&signature.chain, &self->signer.chain, err));
    return usf_envelope_assemble(&signature, &document, &signature.chain, out, err);
}

const usf_identity *security_tls_identity(const security *self)
{
    return &self->signer;
}

const usf_trust *security_producer(const security *self)
{
    return self->producer;
}

void security_enter_round(security *self, const usf_order *order)
{
    keyring_cleanup(&self->keys);
    self->keys = (keyring){.receiver = &self->receiver, .accepts = order->accepts};
    self->round = order->round;
}

usf_status security_add_certificates(security *self, const usf_certs *certificates, usf_error *err)
{
    return usf_certs_add_all(&self->certificates, certificates, err);
}

usf_status security_verify(const security *self, usf_material material, const usf_buf *der,
                           usf_envelope *out, usf_error *err)
{
    usf_expectation expected = {self->producer, material, &self->round, &self->certificates};
    return usf_within(usf_envelope_open(usf_buf_view(der), &expected, out, err), err, "%s",
                      usf_material_name(material));
}

static usf_status associate(keyring *keys, usf_material material, usf_view content, usf_error *err)
{
    if (material == USF_MATERIAL_SKA)
        return usf_ska_read(content, &keys->stored, err);
    if (material == USF_MATERIAL_MKM) {
        USF_OWNED(usf_mkm) mkm = {0};
        USF_TRY(usf_mkm_read(content, &mkm, err));
        for (size_t i = 0; i < mkm.count; i++)
            USF_TRY(keyring_associate(keys, &mkm.items[i], err));
        return USF_OK;
    }
    USF_OWNED(usf_key_manifest) manifest = {0};
    USF_TRY(usf_key_manifest_read(content, &manifest, err));
    return keyring_associate(keys, &manifest, err);
}

usf_status security_associate(security *self, usf_material material, const usf_buf *der,
                              usf_error *err)
{
    USF_OWNED(usf_envelope) envelope = {0};
    USF_TRY(security_verify(self, material, der, &envelope, err));
    return usf_within(associate(&self->keys, material, usf_buf_view(&envelope.content), err), err,
                      "%s", usf_material_name(material));
}

static usf_status unseal(security *self, const char *holder, const char *category, usf_view stream,
                         usf_buf *out, usf_error *err)
{
    usf_stream_header header;
    USF_TRY(usf_stream_header_read(stream, &header, err));
    USF_OWNED(usf_session) *session = NULL;
    USF_TRY(usf_token_borrow(self->token, &session, err));
    key_request request = {holder, category, &header.key_id, USF_KEY_FOR_DECRYPTING};
    USF_OWNED(usf_key) *key = NULL;
    USF_TRY(keyring_session_key(&self->keys, session, &request, &key, err));
    return usf_stream_open(key, &header.key_id, stream, out, err);
}

usf_status security_unseal(security *self, const char *holder, usf_material material,
                           const usf_buf *der, usf_buf *out, usf_error *err)
{
    USF_OWNED(usf_envelope) envelope = {0};
    USF_TRY(security_verify(self, material, der, &envelope, err));
    const char *category = material == USF_MATERIAL_DOWNLOAD_INSTRUCTIONS ? USF_CATEGORY_DOWNLOAD
                                                                          : USF_CATEGORY_INSTALL;
    return usf_within(unseal(self, holder, category, usf_buf_view(&envelope.content), out, err),
                      err, "%s", usf_material_name(material));
}

usf_status security_check_keys(security *self, const char *holder, const usf_install_step *step,
                               usf_error *err)
{
    USF_OWNED(usf_session) *session = NULL;
    USF_TRY(usf_token_borrow(self->token, &session, err));
    key_request request = {holder, USF_CATEGORY_UNLOCK, &step->unlock_key, USF_KEY_FOR_MAC};
    USF_OWNED(usf_key) *key = NULL;
    USF_TRY(keyring_stored_key(&self->keys, session, &request, &key, err));
    /* Further keys are for other trusted applications; nobody here uses them. */
    for (size_t i = 0; i < step->further_count; i++) {
        request = (key_request){NULL, step->further[i].category.text, &step->further[i].key,
                                USF_KEY_FOR_MAC};
        usf_key_cleanup(&key);
        USF_TRY(keyring_stored_key(&self->keys, session, &request, &key, err));
    }
    return USF_OK;
}

usf_status security_answer(security *self, const char *holder, const usf_install_step *step,
                           usf_view seed, uint8_t out[USF_MAC_SIZE], usf_error *err)
{
    USF_OWNED(usf_session) *session = NULL;
    USF_TRY(usf_token_borrow(self->token, &session, err));
    key_request request = {holder, USF_CATEGORY_UNLOCK, &step->unlock_key, USF_KEY_FOR_MAC};
    USF_OWNED(usf_key) *key = NULL;
    USF_TRY(keyring_stored_key(&self->keys, session, &request, &key, err));
    return usf_key_cmac(key, seed, out, err);
}

typedef struct {
    const usf_trust *suppliers;
    const software *what;
    const software_reader *reader;
    image_check check;
} decryption;

static void decryption_cleanup(decryption *state)
{
    image_check_cleanup(&state->check);
}

static usf_status take_manifest(void *context, usf_view der, usf_error *err)
{
    decryption *state = context;
    USF_TRY(image_check_begin(&state->check, der, state->suppliers, state->what->signed_at, err));
    const usf_manifest *manifest = &state->check.manifest;
    const usf_item *wanted = &state->what->step->item;
    if (!usf_name_is(&manifest->part, wanted->part.text) || manifest->version != wanted->version)
        return usf_fail(err, USF_REJECTED, "wrong-software",
                        "the supplier's manifest is for %s version %lld", manifest->part.text,
                        (long long)manifest->version);
    const software_reader *reader = state->reader;
    return reader->manifest ? reader->manifest(reader->context, der, manifest, err) : USF_OK;
}

static usf_status take_image(void *context, usf_view bytes, usf_error *err)
{
    decryption *state = context;
    USF_TRY(image_check_add(&state->check, bytes, err));
    const software_reader *reader = state->reader;
    return reader->image ? reader->image(reader->context, bytes, err) : USF_OK;
}

usf_status security_decrypt(security *self, const char *holder, const software *what,
                            const software_reader *reader, usf_error *err)
{
    const usf_id *key_id = &what->step->software_key;
    if (!usf_id_equal(key_id, &what->encased->header.key_id))
        return usf_fail(err, USF_REJECTED, "wrong-software",
                        "it is sealed under another key than its step names");
    USF_OWNED(usf_session) *session = NULL;
    USF_TRY(usf_token_borrow(self->token, &session, err));
    key_request request = {holder, USF_CATEGORY_SOFTWARE, key_id, USF_KEY_FOR_DECRYPTING};
    USF_OWNED(usf_key) *key = NULL;
    USF_TRY(keyring_stored_key(&self->keys, session, &request, &key, err));

    USF_OWNED(decryption) state = {self->suppliers, what, reader};
    usf_encased_visitor visitor = {take_manifest, &state, {take_image, &state}};
    USF_TRY(usf_encased_open(what->encased, key, &visitor, err));
    return image_check_end(&state.check, err);
}
