/* POST /v1/new-ecu-keys: makes a key for each ECU that the request names. The PSA keeps nothing:
 * the keys leave in their stored form, for the caller to hand to the CMS. */
#include "psa.h"

static usf_status make_key(usf_call *call, usf_session *session, const usf_category *category,
                           const json_t *wanted, json_t *keys, usf_error *err)
{
    usf_vin vin;
    usf_name ecu;
    USF_TRY(usf_json_vin(wanted, "vin", &vin, err));
    USF_TRY(usf_json_name(wanted, "ecu", &ecu, err));
    psa_owner owner = psa_ecu_owner(category->name.text, &vin, &ecu);
    usf_stored_key key;
    USF_TRY(psa_make_stored_key(call->state, session, category->bits, &owner, &key, err));
    USF_TRY(usf_call_recordf(call, (usf_note){.vin = vin.text, .key = usf_id_hex(&key.id).text},
                             err, "%s key for ECU %s", category->name.text, ecu.text));
    return usf_json_push(keys, usf_ecu_key_to_json(&vin, &ecu, &category->name, &key), err);
}

usf_status psa_make_ecu_keys(usf_call *call, usf_error *err)
{
    const usf_category *category = NULL;
    json_t *ecus = NULL;
    USF_TRY(usf_policy_ecu_category(call->policy, call->body, &category, err));
    USF_TRY(usf_json_array(call->body, "ecus", USF_PAGE_SIZE, &ecus, err));

    USF_OWNED(json_t) *keys = json_array();
    USF_OWNED(usf_session) *session = NULL;
    USF_TRY(usf_token_borrow(call->service->token, &session, err));
    for (size_t i = 0; i < json_array_size(ecus); i++)
        USF_TRY(make_key(call, session, category, json_array_get(ecus, i), keys, err));
    return usf_call_answer(call, json_pack("{sO}", "keys", keys), err);
}
