#include "service/rotation.h"

json_t *usf_keyring_labels(const usf_keyring *ring)
{
    USF_OWNED(json_t) *labels = json_array();
    for (size_t i = 0; i < ring->count; i++)
        if (json_array_append_new(labels, json_string(usf_key_ref_label(ring->keys[i]))) != 0)
            return NULL;
    return USF_TAKE(labels);
}

usf_status usf_keyring_renew(const usf_keyring *ring, usf_record record, const char *old_mac,
                             char out[USF_MAC_TEXT_SIZE], usf_error *err)
{
    USF_TRY(usf_keyring_check(ring, NULL, record, old_mac, err));
    return usf_keyring_mac(ring, NULL, record, out, err);
}

usf_status usf_rotation_target(const usf_call *call, const char *member, const usf_keyring *ring,
                               usf_name *out, usf_error *err)
{
    const char *newest = usf_key_ref_label(ring->keys[0]);
    USF_TRY(usf_json_name(call->body, member, out, err));
    if (usf_name_is(out, newest))
        return USF_OK;
    usf_error_set(err, USF_CONFLICT, "replicas-differ", "this replica's newest key is %s, not %s",
                  newest, out->text);
    return usf_hint(err, "list the same keys in the same order on every replica, and send SIGHUP");
}

usf_status usf_rotation_skip(usf_call *call, json_t *place, const usf_error *cause, usf_error *err)
{
    if (!usf_status_is_refusal(cause->status)) {
        *err = *cause;
        return usf_failure(err);
    }
    USF_OWNED(usf_buf) text = {0};
    USF_TRY(usf_json_dump(place, &text, err));
    USF_TRY(usf_call_recordf(call, (usf_note){.outcome = "refused"}, err, "%s: %s %s", cause->code,
                             usf_json_peek(call->body, "records"), usf_buf_text(&text)));
    return usf_json_push(
        json_object_get(call->answer, "skipped"),
        json_pack("{sO ss ss}", "place", place, "code", cause->code, "message", cause->message),
        err);
}
