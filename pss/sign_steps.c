/* POST /v1/rounds/{nonce}/signatures: signs digests as materials of a round, such as its software
 * list or its package. Each material is a step, so it is signed once, and only after its
 * predecessors.
 *
 * The PSS itself writes the material's type and the round into the signed attributes, so a
 * signature cannot be used as another material or in another round. */
#include "pss.h"

#include <string.h>

#define MAX_ITEMS 10

/* The PSA's step that made this material and recorded its digest. NULL for a material that the
 * caller makes, whose digest the PSS cannot check. */
static const char *step_that_made(usf_material material)
{
    switch (material) {
    case USF_MATERIAL_DOWNLOAD_INSTRUCTIONS:
    case USF_MATERIAL_DKM:
        return USF_STEP_SEAL_DOWNLOAD;
    case USF_MATERIAL_SKA:
    case USF_MATERIAL_MKM:
        return USF_STEP_KEY_MATERIAL;
    case USF_MATERIAL_INSTALLATION_INSTRUCTIONS:
    case USF_MATERIAL_IKM:
        return USF_STEP_SEAL_INSTALL;
    default:
        return NULL;
    }
}

static usf_status require_recorded_digest(usf_call *call, const usf_claims *claims, usf_error *err)
{
    const char *step = step_that_made(claims->material);
    const char *name = usf_material_name(claims->material);
    if (!step)
        return USF_OK;
    USF_OWNED(json_t) *facts = NULL;
    USF_TRY(usf_call_step_facts(call, step, &facts, err));
    if (strcmp(usf_json_peek(facts, name), usf_digest_hex(&claims->digest).text) != 0)
        return usf_fail(err, USF_CONFLICT, "wrong-digest",
                        "this is not the digest of the %s that the PSA made in this round", name);
    return USF_OK;
}

/* The PSA's step recorded the time as the CMS gave it. The CMS compares it again before it
 * publishes the file. */
static usf_status add_first_publication(usf_call *call, usf_claims *claims, usf_error *err)
{
    USF_OWNED(json_t) *facts = NULL;
    USF_TRY(usf_call_step_facts(call, USF_STEP_SOFTWARE_KEY, &facts, err));
    claims->first_published = json_integer_value(json_object_get(facts, "first_published"));
    return USF_OK;
}

static usf_status sign_step(usf_call *call, usf_claims *claims, json_t **out, usf_error *err)
{
    const char *signer = usf_material_signer(claims->material);
    usf_step_request step = {usf_material_name(claims->material), claims->digest};
    usf_call_about(call, &(usf_note){.key = signer, .digest = &claims->digest});
    USF_TRY(usf_call_begin_json_step(call, &step, out, err));
    if (*out)
        return USF_OK;
    USF_TRY(require_recorded_digest(call, claims, err));
    if (claims->material == USF_MATERIAL_ENCASED_SOFTWARE)
        USF_TRY(add_first_publication(call, claims, err));

    const pss_key *key = NULL;
    USF_TRY(pss_find_key(call, USF_ANCHORS_PRODUCER, signer, &key, err));
    USF_TRY(pss_sign_claims(key, claims, out, err));
    USF_TRY(usf_call_finish_json_step(call, &step, json_object(), *out, err));
    if (claims->material == USF_MATERIAL_VUUP ||
        claims->material == USF_MATERIAL_ENCASED_SOFTWARE) {
        call->entry.ending = "completed";
        call->entry.ended_round = claims->round.nonce;
    }
    return usf_call_recordf(call, (usf_note){0}, err, "serial %s",
                            usf_cert_serial(key->identity.chain.items[0]).text);
}

/* Reads the items, and lists their steps in `names`. */
static usf_status read_items(const json_t *items, usf_claims *claims, usf_buf *names,
                             usf_error *err)
{
    if (json_array_size(items) == 0)
        return usf_fail(err, USF_MALFORMED, "malformed-member", "\"items\" is empty");
    for (size_t i = 0; i < json_array_size(items); i++) {
        const char *name = NULL;
        USF_TRY(usf_json_text(json_array_get(items, i), "material", &name, err));
        USF_TRY(usf_json_digest(json_array_get(items, i), "digest", &claims[i].digest, err));
        if (!usf_material_parse(name, &claims[i].material) || !claims[i].material)
            return usf_fail(err, USF_MALFORMED, "unknown-material", "\"%.64s\" is not a material",
                            name);
        for (size_t j = 0; j < i; j++)
            if (claims[j].material == claims[i].material)
                return usf_fail(err, USF_MALFORMED, "malformed-member", "%s is listed twice", name);
        USF_TRY(usf_buf_printf(names, err, "%s%s", i ? " " : "", name));
    }
    return USF_OK;
}

usf_status pss_sign_steps(usf_call *call, usf_error *err)
{
    json_t *items = NULL;
    usf_claims claims[MAX_ITEMS] = {0};
    USF_OWNED(usf_buf) names = {0};
    USF_TRY(usf_json_array(call->body, "items", MAX_ITEMS, &items, err));
    USF_TRY(read_items(items, claims, &names, err));
    USF_TRY(usf_call_load_round(call, usf_buf_text(&names), err));
    USF_TRY(usf_call_check_round(call, err));
    USF_TRY(usf_call_fail_round_if_revoked(call, pss_check_signers(call, err), err));

    USF_OWNED(json_t) *answers = json_array();
    for (size_t i = 0; i < json_array_size(items); i++) {
        claims[i].round = call->round.round;
        claims[i].signed_at = usf_time_now();
        USF_OWNED(json_t) *answer = NULL;
        USF_TRY(sign_step(call, &claims[i], &answer, err));
        USF_TRY(usf_json_push(answers, USF_TAKE(answer), err));
    }
    return usf_call_answer(call, json_pack("{sO}", "items", answers), err);
}
