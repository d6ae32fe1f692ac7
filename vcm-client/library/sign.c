/* SignedData from a general key. Only the file's digest goes to the PSS. */
#include "client.h"

#include "api/pss.h"
#include "base/file.h"

#define ATTACH_MAX_SIZE (16 * USF_MIB)

static usf_status read_content(const char *path, usf_buf *content, usf_digest *digest,
                               usf_error *err)
{
    usf_status status = usf_file_read(path, ATTACH_MAX_SIZE, content, err);
    if (status == USF_TOO_LARGE)
        return usf_hint(err, "a detached signature takes a file of any size");
    USF_TRY(status);
    return usf_sha256(usf_buf_view(content), digest, err);
}

usf_status vcm_sign(vcm *self, const char *key, const char *path, const char *signature_path,
                    bool attach, json_t **result, usf_error *err)
{
    usf_name name;
    usf_digest digest;
    USF_OWNED(usf_buf) content = {0};
    USF_OWNED(usf_output) *output = NULL;
    USF_TRY(usf_name_parse(key, &name, err));
    USF_TRY(attach ? read_content(path, &content, &digest, err)
                   : usf_file_digest(path, &digest, NULL, err));
    USF_TRY(usf_output_open(signature_path, 0644, &output, err));

    usf_api pss;
    USF_OWNED(usf_signature) signature = {0};
    USF_OWNED(usf_buf) der = {0};
    usf_view attached = usf_buf_view(&content);
    USF_TRY(vcm_api(self, VCM_AS_SIGNER, USF_PSS, &pss, err));
    USF_TRY(usf_pss_sign_content(pss, &name, &digest, &signature, err));
    USF_TRY(
        usf_envelope_assemble(&signature, attach ? &attached : NULL, &signature.chain, &der, err));
    USF_TRY(usf_output_write(output, usf_buf_view(&der), err));
    USF_TRY(usf_output_commit(output, USF_REPLACE, err));
    return usf_json_keep(result,
                         json_pack("{ss ss ss sb}", "key", name.text, "signer",
                                   usf_cert_subject(signature.chain.items[0]).text, "sha256",
                                   usf_digest_hex(&digest).text, "attached", attach),
                         err);
}
