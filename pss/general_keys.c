/* General keys sign any digest, outside rounds, for the roles that the policy names for each key.
 *
 *   POST /v1/keys/{name}/sign          signs digests as they are
 *   POST /v1/keys/{name}/sign-content  signs the attributes of a SignedData for one digest
 *   GET  /v1/keys/{name}               gives the key's algorithm and certificate */
#include "pss.h"

static usf_status find_general_key(usf_call *call, const char *step, const pss_key **out,
                                   usf_error *err)
{
    USF_TRY(usf_call_require_general_key(call, step, err));
    return pss_find_key(call, USF_ANCHORS_GENERAL, call->path.text[0], out, err);
}

typedef USF_LIST(usf_digest) digest_list;
USF_DEFINE_OWNED_LIST(digest_list)

static usf_status read_digests(const json_t *body, digest_list *out, usf_error *err)
{
    json_t *digests = NULL;
    USF_TRY(usf_json_array(body, "digests", USF_PAGE_SIZE, &digests, err));
    if (json_array_size(digests) == 0)
        return usf_fail(err, USF_MALFORMED, "malformed-member", "\"digests\" is empty");
    for (size_t i = 0; i < json_array_size(digests); i++) {
        usf_digest digest;
        USF_TRY(usf_within(usf_json_digest(json_array_get(digests, i), NULL, &digest, err), err,
                           "digest %zu", i + 1));
        USF_TRY(usf_list_push(out, digest, err));
    }
    return USF_OK;
}

usf_status pss_sign_digests(usf_call *call, usf_error *err)
{
    const pss_key *general = NULL;
    USF_OWNED(digest_list) digests = {0};
    USF_TRY(find_general_key(call, "sign", &general, err));
    USF_TRY(read_digests(call->body, &digests, err));

    USF_OWNED(usf_session) *session = NULL;
    USF_OWNED(usf_key) *key = NULL;
    USF_TRY(usf_token_borrow(call->service->token, &session, err));
    USF_TRY(usf_key_use(session, general->identity.key, &key, err));
    USF_OWNED(json_t) *signatures = json_array();
    USF_OWNED(usf_buf) signature = {0};
    for (size_t i = 0; i < digests.count; i++) {
        usf_buf_truncate(&signature, 0);
        USF_TRY(usf_key_sign(key, &digests.items[i], &signature, err));
        USF_TRY(usf_json_push(signatures, usf_json_base64(usf_buf_view(&signature)), err));
        USF_TRY(usf_call_record(call, &(usf_note){.digest = &digests.items[i]}, err));
    }
    return usf_call_answer(call, json_pack("{sO}", "signatures", signatures), err);
}

/* The PSS builds the signed attributes itself, so that the audit row has the digest of the content
 * and not that of the attributes. An auditor can then find the row from the file. */
usf_status pss_sign_content(usf_call *call, usf_error *err)
{
    const pss_key *general = NULL;
    usf_claims claims = {USF_MATERIAL_NONE, .signed_at = usf_time_now()};
    USF_TRY(find_general_key(call, "sign-content", &general, err));
    USF_TRY(usf_json_digest(call->body, "digest", &claims.digest, err));
    USF_TRY(pss_sign_claims(general, &claims, &call->answer, err));
    return usf_call_record(call, &(usf_note){.digest = &claims.digest}, err);
}

usf_status pss_show_key(usf_call *call, usf_error *err)
{
    const pss_key *general = NULL;
    USF_TRY(find_general_key(call, "show-key", &general, err));
    return usf_call_answer(call,
                           json_pack("{ss sO}", "algorithm",
                                     usf_signature_algorithm(general->identity.type), "certificate",
                                     general->certificate),
                           err);
}
