/* POST /v1/rounds/{nonce}/software-key: makes the key that encrypts one version of one part, if an
 * enrolled supplier has signed its manifest and may sign that part. This is the first step of a
 * preparation round. The answer has the key in its stored form. */
#include "psa.h"

#include "format/envelope/signed.h"
#include "format/package/stream.h"
#include "service/suppliers.h"

#include <inttypes.h>

/* Fails if the version has another image or was withdrawn. The CMS decides that again when it
 * publishes; asking first spares a long upload. This is also the usf_publication_lookup for a
 * supplier's expired certificate. */
static usf_status check_publication(usf_call *call, const usf_manifest *manifest,
                                    const usf_digest *certificate, usf_time *first_published,
                                    usf_error *err)
{
    USF_OWNED(json_t) *answer = NULL;
    json_t *question = json_pack("{ss sI ss ss}", "part", manifest->part.text, "version",
                                 (json_int_t)manifest->version, "image_sha256",
                                 usf_digest_hex(&manifest->sha256).text, "supplier",
                                 usf_digest_hex(certificate).text);
    USF_TRY(usf_api_post(usf_call_api(call, USF_CMS), question, &answer, err,
                         "/v1/publication-checks"));
    return json_object_get(answer, "first_published")
               ? usf_json_time(answer, "first_published", first_published, err)
               : USF_OK;
}

static usf_status make_key(usf_call *call, const usf_manifest *manifest, usf_stored_key *key,
                           usf_buf *header, usf_error *err)
{
    const psa *self = call->state;
    USF_OWNED(usf_session) *session = NULL;
    USF_OWNED(usf_key) *fresh = NULL;
    USF_TRY(usf_token_borrow(call->service->token, &session, err));
    USF_TRY(usf_id_random(&key->id, err));
    USF_TRY(usf_key_generate(session, USF_KEY_FOR_TRANSIT, 256, &fresh, err));
    psa_owner owner = psa_software_owner(&manifest->part, manifest->version, &manifest->sha256);
    USF_TRY(psa_store_key(self, session, fresh, &owner, key, err));
    usf_stream_header fields = {usf_key_iv_size(fresh), USF_STREAM_SEGMENT_SIZE, key->id};
    return usf_stream_header_write(&fields, header, err);
}

/* Puts the image that the manifest claims into the row of a refusal, so that `audit trace` finds an
 * image whose supplier was not even known. A manifest that cannot be read is refused later. */
static void note_claimed_image(usf_call *call)
{
    USF_OWNED(usf_buf) bytes = {0};
    USF_OWNED(usf_signed) *document = NULL;
    usf_manifest claimed;
    usf_error ignored;
    if (usf_json_bytes(call->body, "manifest", &bytes, &ignored) == USF_OK &&
        usf_signed_parse(usf_buf_view(&bytes), &document, &ignored) == USF_OK &&
        usf_manifest_read(usf_signed_peek(document), &claimed, &ignored) == USF_OK)
        usf_call_about(call, &(usf_note){.digest = &claimed.sha256});
}

static usf_status take_step(usf_call *call, const usf_step_request *step, usf_error *err)
{
    USF_OWNED(json_t) *enrolled = NULL;
    USF_OWNED(usf_verified_manifest) verified = {0};
    const usf_manifest *manifest = &verified.manifest;
    note_claimed_image(call);
    USF_TRY(usf_api_get(usf_call_api(call, USF_CMS), &enrolled, err, "/v1/suppliers"));
    USF_TRY(usf_supplier_verify(call, json_object_get(enrolled, "suppliers"), check_publication,
                                &verified, err));
    USF_TRY(check_publication(call, manifest, &verified.certificate, &(usf_time){0}, err));

    usf_stored_key key;
    USF_OWNED(usf_buf) header = {0};
    USF_TRY(make_key(call, manifest, &key, &header, err));
    USF_TRY(usf_call_answer(
        call,
        json_pack("{ss ss sI ss so so so}", "supplier", verified.supplier.text, "part",
                  manifest->part.text, "version", (json_int_t)manifest->version, "image_sha256",
                  usf_digest_hex(&manifest->sha256).text, "key", usf_stored_key_to_json(&key),
                  "header", usf_json_base64(usf_buf_view(&header)), "manifest",
                  usf_json_base64(usf_buf_view(&verified.der))),
        err));
    json_t *facts = json_pack(
        "{ss sO ss sI ss}", "supplier", usf_digest_hex(&verified.certificate).text, "key",
        json_object_get(call->answer, "key"), "part", manifest->part.text, "version",
        (json_int_t)manifest->version, "image_sha256", usf_digest_hex(&manifest->sha256).text);
    if (verified.first_published &&
        json_object_set_new(facts, "first_published", json_integer(verified.first_published)) != 0)
        json_t_cleanup(&facts);
    USF_TRY(usf_call_finish_json_step(call, step, facts, call->answer, err));
    /* `audit trace` reads this detail. */
    return usf_call_recordf(call, (usf_note){.key = usf_id_hex(&key.id).text}, err,
                            "%s %" PRId64 " from %s certificate %s", manifest->part.text,
                            manifest->version, verified.supplier.text,
                            usf_digest_hex(&verified.certificate).text);
}

usf_status psa_make_software_key(usf_call *call, usf_error *err)
{
    const psa *self = call->state;
    const char *manifest = NULL;
    usf_step_request step = {USF_STEP_SOFTWARE_KEY, .mac_keys = &self->mac_keys};
    USF_TRY(usf_json_text(call->body, "manifest", &manifest, err));
    USF_TRY(usf_sha256(usf_view_text(manifest), &step.request, err));
    USF_TRY(usf_call_load_round(call, step.name, err));
    USF_TRY(usf_call_check_round(call, err));
    USF_TRY(usf_call_begin_json_step(call, &step, &call->answer, err));
    return call->answer ? USF_OK : take_step(call, &step, err);
}
