/* POST /v1/rounds/{nonce}/segments: encrypts a run of an image's segments with the software key of
 * a preparation round, until that round is completed. These requests are not steps and store
 * nothing, so any replica takes them in any order. */
#include "psa.h"

#include "base/encoding.h"
#include "base/text.h"
#include "format/package/encased.h"

#include <string.h>

/* Random 96-bit IVs are good for 2^32 segments under one key. */
#define MAX_INDEX (INT64_C(1) << 31)

static usf_status read_segments(const usf_http_request *request, usf_segments *out, usf_error *err)
{
    const char *first = usf_http_query(request, "first");
    const char *last = usf_http_query(request, "last");
    int64_t index = 0;
    if (!first || !last || !usf_text_has_word("true false", last))
        return usf_fail(err, USF_MALFORMED, "malformed-query",
                        "the query needs first=INDEX, and last=true or last=false");
    USF_TRY(usf_within(usf_decimal_decode(first, 0, MAX_INDEX, &index, err), err, "first"));
    *out = (usf_segments){(uint64_t)index, strcmp(last, "true") == 0, request->body};
    if (request->body.len == 0 ||
        (!out->ends_stream && request->body.len % USF_STREAM_SEGMENT_SIZE))
        return usf_fail(err, USF_MALFORMED, "malformed-segments",
                        "the body must be whole segments of %d bytes, but for the stream's last",
                        USF_STREAM_SEGMENT_SIZE);
    return USF_OK;
}

static usf_status read_software_key_step(usf_call *call, json_t **out, usf_error *err)
{
    const psa *self = call->state;
    usf_stored_step signed_already;
    if (usf_round_find_step(&call->round, "encased-software", &signed_already))
        return usf_fail(err, USF_CONFLICT, "round-completed",
                        "the software of this round is signed, so its key encrypts no more");
    return usf_call_step_answer(call, USF_STEP_SOFTWARE_KEY, &self->mac_keys, out, err);
}

/* A vehicle does not know which parts a supplier may sign, and believes the manifest at the start
 * of the stream. So that must be the manifest whose signer and scope the PSA has checked, and not
 * another of the caller's choice. */
static usf_status require_manifest(const json_t *made, const usf_segments *segments, usf_error *err)
{
    USF_OWNED(usf_buf) manifest = {0};
    USF_OWNED(usf_buf) head = {0};
    uint8_t length[USF_ENCASED_LENGTH_SIZE];
    USF_TRY(usf_json_bytes(made, "manifest", &manifest, err));
    usf_uint_write(length, manifest.len, sizeof length);
    USF_TRY(usf_buf_append(&head, usf_view_array(length), err));
    USF_TRY(usf_buf_append(&head, usf_buf_view(&manifest), err));

    uint64_t offset = segments->first_index * USF_STREAM_SEGMENT_SIZE;
    if (offset >= head.len)
        return USF_OK;
    usf_view due = usf_view_slice(usf_buf_view(&head), (size_t)offset, segments->plaintext.len);
    if (!usf_view_equal(due, usf_view_slice(segments->plaintext, 0, due.len)))
        return usf_fail(err, USF_CONFLICT, "wrong-manifest",
                        "the stream must begin with the manifest that the software-key step gave, "
                        "after its length");
    return USF_OK;
}

static usf_status find_key(const json_t *made, usf_stored_key *key, psa_owner *owner,
                           usf_stream_header *header, usf_error *err)
{
    usf_name part;
    int64_t version = 0;
    usf_digest image;
    USF_OWNED(usf_buf) header_bytes = {0};
    USF_TRY(usf_json_name(made, "part", &part, err));
    USF_TRY(usf_json_uint(made, "version", &version, err));
    USF_TRY(usf_json_digest(made, "image_sha256", &image, err));
    USF_TRY(usf_json_bytes(made, "header", &header_bytes, err));
    *owner = psa_software_owner(&part, version, &image);
    USF_TRY(usf_stored_key_from_json(json_object_get(made, "key"), key, err));
    return usf_stream_header_read(usf_buf_view(&header_bytes), header, err);
}

usf_status psa_seal_segments(usf_call *call, usf_error *err)
{
    usf_segments segments;
    usf_stored_key stored;
    psa_owner owner;
    usf_stream_header header;
    USF_TRY(read_segments(call->request, &segments, err));
    USF_TRY(usf_call_load_round(call, USF_STEP_SOFTWARE_KEY, err));
    USF_TRY(usf_call_check_round(call, err));
    USF_OWNED(json_t) *made = NULL;
    USF_TRY(read_software_key_step(call, &made, err));
    USF_TRY(require_manifest(made, &segments, err));
    USF_TRY(find_key(made, &stored, &owner, &header, err));

    USF_OWNED(usf_session) *session = NULL;
    USF_OWNED(usf_key) *key = NULL;
    USF_TRY(usf_token_borrow(call->service->token, &session, err));
    USF_TRY(psa_open_stored_key(call->state, session, &stored, &owner, USF_KEY_FOR_ENCRYPTING, &key,
                                err));
    return usf_stream_seal_segments(key, &header, &segments, &call->answer_bytes, err);
}
