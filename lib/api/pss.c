#include "api/pss.h"

static usf_status read_round(const json_t *answer, usf_round *out, usf_error *err)
{
    *out = (usf_round){0};
    USF_TRY(usf_json_id(answer, "round", &out->nonce, err));
    USF_TRY(usf_json_time(answer, "expires", &out->expires, err));
    return json_object_get(answer, "vin") ? usf_json_vin(answer, "vin", &out->vin, err) : USF_OK;
}

usf_status usf_pss_open_round(usf_api pss, usf_view order, usf_round *out, usf_error *err)
{
    USF_OWNED(json_t) *answer = NULL;
    USF_TRY(usf_api_post(pss, json_pack("{so}", "order", usf_json_base64(order)), &answer, err,
                         "/v1/rounds"));
    return read_round(answer, out, err);
}

usf_status usf_pss_open_preparation(usf_api pss, usf_round *out, usf_error *err)
{
    usf_id nonce;
    USF_TRY(usf_id_random(&nonce, err));
    USF_OWNED(json_t) *answer = NULL;
    USF_TRY(usf_api_post(pss, json_pack("{ss}", "round", usf_id_hex(&nonce).text), &answer, err,
                         "/v1/preparations"));
    return read_round(answer, out, err);
}

static usf_status read_signature(const json_t *item, usf_signature *out, usf_error *err)
{
    USF_TRY(usf_json_bytes(item, "signed_attributes", &out->attributes, err));
    USF_TRY(usf_json_bytes(item, "signature", &out->signature, err));
    return usf_json_certs(item, "certificate", &out->chain, err);
}

usf_status usf_pss_sign(usf_api pss, const usf_id *round, usf_signing *items, size_t count,
                        usf_error *err)
{
    USF_OWNED(json_t) *wanted = json_array();
    for (size_t i = 0; i < count; i++)
        USF_TRY(usf_json_push(wanted,
                              json_pack("{ss ss}", "material", usf_material_name(items[i].material),
                                        "digest", usf_digest_hex(&items[i].digest).text),
                              err));
    USF_OWNED(json_t) *answer = NULL;
    USF_TRY(usf_api_post(pss, json_pack("{sO}", "items", wanted), &answer, err,
                         "/v1/rounds/%s/signatures", usf_id_hex(round).text));
    for (size_t i = 0; i < count; i++)
        USF_TRY(read_signature(json_array_get(json_object_get(answer, "items"), i),
                               &items[i].signature, err));
    return USF_OK;
}

usf_status usf_pss_sign_content(usf_api pss, const usf_name *key, const usf_digest *digest,
                                usf_signature *out, json_t **answer, usf_error *err)
{
    USF_TRY(usf_api_post(pss, json_pack("{ss}", "digest", usf_digest_hex(digest).text), answer, err,
                         "/v1/keys/%s/sign-content", key->text));
    return read_signature(*answer, out, err);
}

typedef struct {
    usf_signing items[2];
} signing_pair;

static void signing_pair_cleanup(signing_pair *pair)
{
    for (size_t i = 0; i < USF_COUNT(pair->items); i++)
        usf_signature_cleanup(&pair->items[i].signature);
}

usf_status usf_pss_enclose(usf_api pss, const usf_id *round, const usf_enclosure *items,
                           size_t count, usf_certs *signers, usf_error *err)
{
    USF_OWNED(signing_pair) pair = {0};
    if (count > USF_COUNT(pair.items))
        return usf_fail(err, USF_INTERNAL, "internal", "too many materials for one request");
    for (size_t i = 0; i < count; i++) {
        pair.items[i].material = items[i].material;
        USF_TRY(usf_sha256(items[i].content, &pair.items[i].digest, err));
    }
    USF_TRY(usf_pss_sign(pss, round, pair.items, count, err));
    for (size_t i = 0; i < count; i++) {
        const usf_signature *signature = &pair.items[i].signature;
        USF_TRY(usf_envelope_assemble(signature, &items[i].content, NULL, items[i].envelope, err));
        USF_TRY(usf_certs_add_all(signers, &signature->chain, err));
    }
    return USF_OK;
}
