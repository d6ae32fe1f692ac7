/* Only the file's digest goes to the PSS; the SignedData is put together here. */
#include "sign.h"
#include "approvals/requester.h"
#include "output.h"

#include "api/pss.h"

#include <sys/stat.h>

#define ATTACH_MAX_SIZE (16 * USF_MIB)
#define ENDS_SOON_S (INT64_C(30) * 86400)

static usf_status read_content(const char *path, usf_buf *content, usf_digest *digest,
                               usf_error *err)
{
    usf_status status = usf_file_read(path, ATTACH_MAX_SIZE, content, err);
    if (status == USF_TOO_LARGE)
        return usf_hint(err, "a detached signature takes a file of any size");
    USF_TRY(status);
    return usf_sha256(usf_buf_view(content), digest, err);
}

/* An input that comes through a pipe has no path to compare with the output's. But if the output
 * file has the digest of what was read, it is that input. */
static usf_status refuse_overwriting_piped_input(const char *path, const usf_digest *digest,
                                                 const char *signature_path, usf_error *err)
{
    struct stat about;
    usf_digest present;
    if (stat(path, &about) != 0 || S_ISREG(about.st_mode) || stat(signature_path, &about) != 0 ||
        about.st_size == 0 ||
        usf_file_digest(signature_path, &present, NULL, &(usf_error){0}) != USF_OK ||
        !usf_digest_equal(&present, digest))
        return USF_OK;
    return usf_within(usf_output_check_not_input(signature_path, signature_path, err), err,
                      "through %s", path);
}

/* Other tools validate the chain as of the day on which they run, so the signature is good only
 * until the first of its certificates ends. */
static usf_status add_valid_until(const vcm *self, const usf_certs *chain, json_t *result,
                                  usf_error *err)
{
    const usf_cert *first = usf_certs_first_to_end(chain);
    usf_time_text end = usf_time_format(usf_cert_not_after(first));
    if (usf_cert_not_after(first) < usf_time_now() + ENDS_SOON_S)
        vcm_warn(self, result,
                 "the signature stops verifying at %s, when the certificate \"%s\" ends; renew "
                 "that, and sign again",
                 end.text, usf_cert_subject(first).text);
    return usf_json_set(result, "valid_until", json_string(end.text), err);
}

usf_status vcm_sign(vcm *self, const char *key, const char *path, const char *signature_path,
                    bool attach, json_t **result, usf_error *err)
{
    usf_name name;
    usf_digest digest;
    USF_OWNED(usf_buf) content = {0};
    USF_OWNED(usf_output) *output = NULL;
    uint64_t size = 0;
    USF_TRY(usf_name_parse(key, &name, err));
    USF_TRY(attach ? read_content(path, &content, &digest, err)
                   : usf_file_digest(path, &digest, &size, err));
    USF_TRY(vcm_output_open(self, signature_path, VCM_INPUTS(path), 0644, &output, err));
    USF_TRY(refuse_overwriting_piped_input(path, &digest, signature_path, err));

    usf_api pss;
    USF_OWNED(usf_signature) signature = {0};
    USF_OWNED(usf_buf) der = {0};
    usf_view attached = usf_buf_view(&content);
    USF_TRY(vcm_api(self, VCM_AS_SIGNER, USF_PSS, &pss, err));
    USF_OWNED(json_t) *answer = NULL;
    USF_TRY(usf_pss_sign_content(pss, &name, &digest, &signature, &answer, err));
    vcm_report_approval(self, answer);
    USF_TRY(
        usf_envelope_assemble(&signature, attach ? &attached : NULL, &signature.chain, &der, err));
    USF_TRY(usf_output_write(output, usf_buf_view(&der), err));
    USF_TRY(usf_output_commit(output, USF_REPLACE, err));
    USF_TRY(usf_json_keep(result,
                          json_pack("{ss ss ss sb}", "key", name.text, "signer",
                                    usf_cert_subject(signature.chain.items[0]).text, "sha256",
                                    usf_digest_hex(&digest).text, "attached", attach),
                          err));
    if ((attach ? content.len : size) == 0)
        vcm_warn(self, *result, "%s is empty, so the signature covers nothing", path);
    return add_valid_until(self, &signature.chain, *result, err);
}
