/* Ends a round in which a material was signed by a key that has since been revoked. A step happens
 * only once, so the material cannot be signed again, and the vehicle would refuse the package. */
#include "pss.h"

/* Only these need a second look: a later signature's key was validated under the present trust. */
static usf_status list_signed_before_trust_change(const usf_call *call, usf_buf *names,
                                                  usf_error *err)
{
    for (usf_material material = USF_MATERIAL_NONE + 1; material <= USF_MATERIAL_VUUP_URL;
         material++) {
        usf_stored_step step;
        const char *name = usf_material_name(material);
        if (usf_round_find_step(&call->round, name, &step) && step.trust != call->snapshot->counter)
            USF_TRY(usf_buf_printf(names, err, "%s%s", names->len ? " " : "", name));
    }
    return USF_OK;
}

static usf_status check_signer(const usf_call *call, usf_view stored_answer, usf_error *err)
{
    USF_OWNED(json_t) *answer = NULL;
    USF_OWNED(usf_certs) chain = {0};
    if (usf_json_parse(stored_answer, &answer, err) != USF_OK ||
        usf_json_certs(answer, "certificate", &chain, err) != USF_OK)
        return usf_fail(err, USF_CONFLICT, "record-forged", "its stored certificate is damaged");
    return usf_snapshot_validate(call->snapshot, USF_ANCHORS_PRODUCER, &chain, USF_FOR_SIGNING, 0,
                                 err);
}

usf_status pss_check_signers(usf_call *call, usf_error *err)
{
    USF_OWNED(usf_buf) names = {0};
    USF_TRY(list_signed_before_trust_change(call, &names, err));
    if (names.len == 0)
        return USF_OK;
    USF_OWNED(usf_stored_round) round = {0};
    USF_TRY(usf_round_read(call->service->db, &call->round.round.nonce, usf_buf_text(&names),
                           &round, err));
    for (usf_material material = USF_MATERIAL_NONE + 1; material <= USF_MATERIAL_VUUP_URL;
         material++) {
        usf_stored_step step;
        const char *name = usf_material_name(material);
        if (usf_round_find_step(&round, name, &step) && step.answer.len)
            USF_TRY(usf_within(check_signer(call, step.answer, err), err,
                               "the signer of this round's %s", name));
    }
    return USF_OK;
}
