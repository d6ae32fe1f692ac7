#include "api/psa.h"

#include <inttypes.h>
#include <stdio.h>

#define LENGTH_SIZE 4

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

usf_status usf_sealed_write(const usf_sealed *sealed, usf_buf *out, usf_error *err)
{
    USF_TRY(usf_buf_append_uint(out, sealed->key_manifest.len, LENGTH_SIZE, err));
    USF_TRY(usf_buf_append(out, usf_buf_view(&sealed->key_manifest), err));
    return usf_buf_append(out, usf_buf_view(&sealed->stream), err);
}

static usf_status read_sealed(usf_view answer, usf_sealed *out, usf_error *err)
{
    usf_view rest = usf_view_slice(answer, LENGTH_SIZE, SIZE_MAX);
    size_t len = rest.len ? (size_t)usf_uint_read(answer.data, LENGTH_SIZE) : 0;
    if (len >= rest.len)
        return usf_fail(err, USF_INTERNAL, "bad-answer", "the PSA's sealed answer is cut short");
    USF_TRY(usf_buf_append(&out->key_manifest, usf_view_slice(rest, 0, len), err));
    return usf_buf_append(&out->stream, usf_view_slice(rest, len, SIZE_MAX), err);
}

usf_status usf_psa_seal(usf_api psa, const usf_id *round, const char *category, usf_view plaintext,
                        usf_sealed *out, usf_error *err)
{
    char path[160];
    snprintf(path, sizeof path, "/v1/rounds/%s/seal/%s", usf_id_hex(round).text, category);
    usf_http_call call = {"POST", path, USF_BINARY_TYPE, plaintext, psa.request_id};
    USF_OWNED(usf_buf) answer = {.limit = 2 * plaintext.len + USF_MIB};
    USF_TRY(usf_http_send(psa.http, &call, &answer, err));
    return read_sealed(usf_buf_view(&answer), out, err);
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
