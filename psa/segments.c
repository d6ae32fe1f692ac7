/* Encrypts a run of an image's segments. The key serves only its own preparation round, and only
 * until that is completed. Segments are not steps, so any replica takes them in any order. */
#include "psa.h"

#include "base/encoding.h"
#include "base/text.h"
#include "format/stream.h"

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

static usf_status find_key(usf_call *call, usf_stored_key *key, psa_owner *owner,
                           usf_stream_header *header, usf_error *err)
{
    const psa *self = call->state;
    usf_stored_step signed_already;
    if (usf_round_find_step(&call->round, "encased-software", &signed_already))
        return usf_fail(err, USF_CONFLICT, "round-completed",
                        "the software of this round is signed, so its key encrypts no more");
    USF_OWNED(json_t) *made = NULL;
    USF_TRY(usf_call_step_answer(call, USF_STEP_SOFTWARE_KEY, &self->mac_keys, &made, err));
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
    USF_TRY(find_key(call, &stored, &owner, &header, err));

    USF_OWNED(usf_session) *session = NULL;
    USF_OWNED(usf_key) *key = NULL;
    USF_TRY(usf_token_borrow(call->service->token, &session, err));
    USF_TRY(psa_open_stored_key(call->state, session, &stored, &owner, USF_KEY_FOR_ENCRYPTING, &key,
                                err));
    return usf_stream_seal_segments(key, &header, &segments, &call->answer_bytes, err);
}
