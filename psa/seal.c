/* POST /v1/rounds/{nonce}/seal/{category}: encrypts the download instructions or the installation
 * instructions under a fresh key. The answer has the encrypted stream and its key manifest, in
 * which the key is wrapped to the round's vehicle. No other copy of the key remains. */
#include "psa.h"

#include "api/psa.h"

#include <string.h>

typedef struct {
    const char *category;
    const char *step;
    const char *stream_material;
    const char *manifest_material;
} instructions;

static const instructions kinds[] = {
    {USF_CATEGORY_DOWNLOAD, USF_STEP_SEAL_DOWNLOAD, "download-instructions", "dkm"},
    {USF_CATEGORY_INSTALL, USF_STEP_SEAL_INSTALL, "installation-instructions", "ikm"},
};

static usf_status seal(usf_call *call, const usf_category *category, const usf_recipient *vehicle,
                       const usf_id *key_id, usf_view plaintext, usf_sealed *out, usf_error *err)
{
    USF_OWNED(usf_session) *session = NULL;
    USF_OWNED(usf_key) *key = NULL;
    USF_TRY(usf_token_borrow(call->service->token, &session, err));
    USF_TRY(usf_key_generate(session, USF_KEY_FOR_CONTENT, 256, &key, err));
    USF_TRY(usf_stream_seal(key, key_id, plaintext, &out->stream, err));

    usf_key_policy policy = {category->name, USF_USAGE_DECRYPT, category->holder};
    USF_OWNED(usf_key_manifest) manifest = {0};
    USF_TRY(usf_key_manifest_make(key, key_id, &policy, vehicle, &manifest, err));
    return usf_key_manifest_write(&manifest, &out->key_manifest, err);
}

static usf_status take_step(usf_call *call, const instructions *kind, const usf_step_request *step,
                            usf_view plaintext, usf_error *err)
{
    USF_OWNED(psa_vehicle) vehicle = {0};
    USF_OWNED(usf_sealed) sealed = {0};
    usf_id key_id;
    USF_TRY(psa_find_vehicle(call, &vehicle, err));
    USF_TRY(usf_id_random(&key_id, err));
    USF_TRY(seal(call, usf_policy_category(call->policy, kind->category), &vehicle.recipient,
                 &key_id, plaintext, &sealed, err));
    USF_TRY(usf_sealed_write(&sealed, &call->answer_bytes, err));

    /* The PSS signs only these digests as this round's instructions and key manifest. */
    usf_digest stream;
    usf_digest manifest;
    USF_TRY(usf_sha256(usf_buf_view(&sealed.stream), &stream, err));
    USF_TRY(usf_sha256(usf_buf_view(&sealed.key_manifest), &manifest, err));
    json_t *facts = json_pack("{ss ss ss}", kind->stream_material, usf_digest_hex(&stream).text,
                              kind->manifest_material, usf_digest_hex(&manifest).text, "recipient",
                              vehicle.fingerprint.text);
    USF_TRY(usf_call_finish_step(call, step, facts, usf_buf_view(&call->answer_bytes), err));
    return usf_call_record(call,
                           &(usf_note){.key = usf_id_hex(&key_id).text,
                                       .digest = &stream,
                                       .detail = usf_suite_name(vehicle.recipient.suite)},
                           err);
}

usf_status psa_seal_instructions(usf_call *call, usf_error *err)
{
    const psa *self = call->state;
    const instructions *kind = &kinds[strcmp(call->path.text[1], kinds[0].category) != 0];
    if (strcmp(call->path.text[1], kind->category) != 0)
        return usf_fail(err, USF_NOT_FOUND, "unknown-route",
                        "instructions are download or install");
    usf_view plaintext = call->request->body;
    if (plaintext.len == 0)
        return usf_fail(err, USF_MALFORMED, "malformed-instructions", "the body is empty");
    USF_TRY(usf_call_load_round(call, kind->step, err));
    USF_TRY(usf_call_check_round(call, err));

    usf_step_request step = {kind->step, .mac_keys = &self->mac_keys};
    USF_TRY(usf_sha256(plaintext, &step.request, err));
    USF_TRY(usf_call_begin_step(call, &step, &call->answer_bytes, err));
    return call->answer_bytes.len ? USF_OK : take_step(call, kind, &step, plaintext, err);
}
