#include "api/psa.h"

#include <inttypes.h>
#include <stdio.h>

usf_status usf_psa_seal_segments(usf_api psa, const usf_id *round, const usf_segments *segments,
                                 usf_buf *out, usf_error *err)
{
    char path[160];
    snprintf(path, sizeof path, "/v1/rounds/%s/segments?first=%" PRIu64 "&last=%s",
             usf_id_hex(round).text, segments->first_index,
             segments->ends_stream ? "true" : "false");
    usf_http_call call = {"POST", path, USF_BINARY_TYPE, segments->plaintext, psa.request_id};
    return usf_http_send(psa.http, &call, out, err);
}

void usf_sealed_cleanup(usf_sealed *sealed)
{
    usf_buf_cleanup(&sealed->stream);
    usf_buf_cleanup(&sealed->key_manifest);
}

usf_status usf_psa_seal(usf_api psa, const usf_id *round, const char *category, usf_view plaintext,
                        usf_sealed *out, usf_error *err)
{
    USF_OWNED(json_t) *answer = NULL;
    USF_TRY(usf_api_post(psa, json_pack("{so}", "plaintext", usf_json_base64(plaintext)), &answer,
                         err, "/v1/rounds/%s/seal/%s", usf_id_hex(round).text, category));
    USF_TRY(usf_json_bytes(answer, "stream", &out->stream, err));
    return usf_json_bytes(answer, "key_manifest", &out->key_manifest, err);
}

usf_status usf_psa_key_material(usf_api psa, const usf_id *round, usf_view software_list,
                                const usf_certs *list_signer, json_t *software_keys,
                                const usf_key_material *out, usf_error *err)
{
    USF_OWNED(json_t) *answer = NULL;
    USF_TRY(usf_api_post(psa,
                         json_pack("{so so sO}", "software_list", usf_json_base64(software_list),
                                   "certificate", usf_json_pem(list_signer), "software_keys",
                                   software_keys),
                         &answer, err, "/v1/rounds/%s/key-material", usf_id_hex(round).text));
    USF_TRY(usf_json_bytes(answer, "ska", out->ska, err));
    USF_TRY(usf_json_bytes(answer, "mkm", out->mkm, err));
    USF_TRY(usf_json_certs(answer, "certificate", out->signers, err));
    return usf_install_steps_from_json(json_object_get(answer, "steps"), out->steps, err);
}
