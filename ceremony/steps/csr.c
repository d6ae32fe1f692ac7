/* The steps that use certificate signing requests (PKCS #10). `request` and `accept` have an
 * outside CA certify a key of ours, and `certify-request` has our CA certify an outside key. */
#include "format/csr.h"
#include "pki/authority.h"
#include "pki/trust.h"
#include "steps/steps.h"
#include "token/openssl.h"
#include "tokens/tokens.h"

#include <openssl/pem.h>

USF_DEFINE_OWNED(X509_REQ, X509_REQ_free)
USF_DEFINE_OWNED(BIO, BIO_free)

/* The key is all that we take from a request: the plan says what its certificate claims. */
static usf_status read_requested_key(const char *path, EVP_PKEY **out, usf_error *err)
{
    USF_OWNED(usf_buf) bytes = {0};
    USF_TRY(usf_file_read(path, USF_CERT_MAX_SIZE, &bytes, err));
    USF_TRY(usf_within(usf_csr_read_key(usf_buf_view(&bytes), out, err), err, "%s", path));
    usf_key_type type;
    return usf_within(usf_public_key_type(*out, &type, err), err, "%s", path);
}

usf_status check_certify_request(const plan_step *step, forecast *ahead, usf_error *err)
{
    if (!store_is_inside(step->output))
        return usf_fail(err, USF_MALFORMED, "invalid-config", "%s is outside the directory",
                        step->output);
    USF_TRY(forecast_require_authority(ahead, step->issuer.text, err));
    USF_OWNED(EVP_PKEY) *key = NULL;
    if (store_has(step->input) || !forecast_has(ahead, step->input))
        USF_TRY(read_requested_key(step->input, &key, err));
    if (!step->supersede || !store_has(step->output))
        return forecast_add_new(ahead, step->output, err);
    USF_OWNED(usf_cert) *old = NULL;
    USF_TRY(certificate_read(step->output, &old, err));
    if (usf_cert_is_ca(old))
        return usf_fail(err, USF_CONFLICT, "file-exists", "%s is a CA's certificate", step->output);
    return USF_OK;
}

usf_status step_certify_request(ceremony_run *run, const plan_step *step, usf_error *err)
{
    USF_OWNED(EVP_PKEY) *key = NULL;
    USF_TRY(read_requested_key(step->input, &key, err));
    USF_OWNED(usf_cert) *old = NULL;
    if (step->supersede && store_has(step->output))
        USF_TRY(certificate_read(step->output, &old, err));
    cert_order order = {step->issuer,
                        step->profile,
                        key,
                        plan_step_expiry(step, old ? usf_cert_not_after(old) : 0),
                        store_at("%s", step->output),
                        step->supersede};
    return authority_issue(run, &order, err);
}

usf_status check_request(const plan_step *step, forecast *ahead, usf_error *err)
{
    if (step->host)
        return usf_fail(err, USF_REJECTED, "wrong-token",
                        "token %s must sign this itself, and it is across the gap",
                        step->token.text);
    USF_TRY(forecast_require_token(ahead, step->token.text, err));
    USF_TRY(forecast_require_key(ahead, step->token.text, step->key.text, err));
    store_path path = store_csr(step->token.text, step->key.text);
    if (!*step->profile.subject)
        USF_TRY(forecast_require_certificate(ahead, step->token.text, step->key.text, err));
    return forecast_add_new(ahead, path.text, err);
}

static usf_status make_request(const cert_profile *profile, EVP_PKEY *public_key, EVP_PKEY *key,
                               usf_buf *out, usf_error *err)
{
    USF_OWNED(X509_NAME) *subject = NULL;
    USF_OWNED(cert_extensions) *extensions = NULL;
    USF_TRY(profile_subject(profile, &subject, err));
    USF_TRY(profile_extensions(profile, public_key, &extensions, err));
    USF_OWNED(X509_REQ) *request = X509_REQ_new();
    USF_OWNED(BIO) *memory = BIO_new(BIO_s_mem());
    if (!request || !memory || !X509_REQ_set_subject_name(request, subject) ||
        !X509_REQ_set_pubkey(request, public_key) ||
        !X509_REQ_add_extensions(request, extensions) ||
        X509_REQ_sign(request, key, authority_digest(key)) <= 0 ||
        !PEM_write_bio_X509_REQ(memory, request))
        return authority_fail_signing("the request's key", err);
    char *pem = NULL;
    long len = BIO_get_mem_data(memory, &pem);
    return usf_buf_append(out, (usf_view){(uint8_t *)pem, (size_t)len}, err);
}

usf_status step_request(ceremony_run *run, const plan_step *step, usf_error *err)
{
    const char *label = step->key.text;
    cert_profile profile = step->profile;
    if (!*profile.subject) {
        USF_OWNED(usf_cert) *present = NULL;
        USF_TRY(certificate_read(store_certificate(step->token.text, label).text, &present, err));
        USF_TRY(profile_from_certificate(present, &profile, err));
    }
    usf_token *token = NULL;
    USF_OWNED(EVP_PKEY) *public_key = NULL;
    USF_OWNED(usf_key_ref) *ref = NULL;
    USF_OWNED(EVP_PKEY) *key = NULL;
    USF_TRY(tokens_use(run, step->token.text, &token, err));
    USF_TRY(usf_token_public_key(token, label, &public_key, err));
    USF_TRY(usf_token_find_label(token, label, USF_KEY_FOR_SIGNING, public_key, &ref, err));
    USF_TRY(usf_key_ref_pooled(ref, &key, err));

    store_path path = store_csr(step->token.text, label);
    USF_OWNED(usf_buf) pem = {0};
    USF_TRY(run->resumed && store_has(path.text)
                ? usf_file_read(path.text, USF_CERT_MAX_SIZE, &pem, err)
                : make_request(&profile, public_key, key, &pem, err));
    USF_TRY(store_write(path.text, usf_buf_view(&pem), 0644, err));
    return run_add_fact(
        run,
        json_pack("{ss ss ss}", "fact", "request", "file", path.text, "pem", usf_buf_text(&pem)),
        err);
}

/* The chain from the outside CA's certificate for our key up to the step's anchor. */
static usf_status read_answer(const plan_step *step, usf_path *out, usf_error *err)
{
    store_path request = store_csr(step->token.text, step->key.text);
    USF_OWNED(EVP_PKEY) *key = NULL;
    USF_OWNED(usf_certs) certs = {0};
    USF_OWNED(usf_certs) anchors = {0};
    USF_OWNED(usf_trust) *trust = NULL;
    USF_TRY(read_requested_key(request.text, &key, err));
    USF_TRY(usf_certs_read_file(step->input, &certs, err));
    USF_TRY(usf_certs_read_file(step->anchor, &anchors, err));
    USF_TRY(usf_trust_new("outside", &anchors, NULL, false, &trust, err));
    usf_trust_set_origin(trust, "`anchor`", "the plan");
    for (size_t i = 0; i < certs.count; i++)
        if (EVP_PKEY_eq(X509_get0_pubkey(certs.items[i]), key) == 1)
            return usf_within(usf_trust_verify(trust, certs.items[i],
                                               &(usf_trust_query){.untrusted = &certs}, out, err),
                              err, "%s", step->input);
    return usf_fail(err, USF_REJECTED, "key-mismatch", "%s: it does not certify the key in %s",
                    step->input, request.text);
}

/* An outside CA's template may drop the urn:unisuf: names or the CA flag, without which the
 * certificate is of no use to us. */
static usf_status check_same_job(const char *path, const usf_cert *answer, usf_error *err)
{
    USF_OWNED(usf_cert) *present = NULL;
    cert_profile was;
    cert_profile is;
    USF_TRY(certificate_read(path, &present, err));
    USF_TRY(profile_from_certificate(present, &was, err));
    USF_TRY(profile_from_certificate(answer, &is, err));
    if (was.authority != is.authority || !usf_name_is(&was.role, is.role.text) ||
        !usf_name_is(&was.signer, is.signer.text) || !usf_name_is(&was.service, is.service.text) ||
        !usf_name_is(&was.person, is.person.text)) {
        usf_error_set(err, USF_REJECTED, "wrong-certificate-purpose",
                      "the answer differs from %s in its urn:unisuf: names, or in being a CA",
                      path);
        return usf_hint(err, "ask the CA to keep the extensions of the request");
    }
    if (was.authority &&
        X509_NAME_cmp(X509_get_subject_name(present), X509_get_subject_name(answer)) != 0)
        return usf_fail(err, USF_REJECTED, "wrong-certificate-purpose",
                        "the answer renames the CA of %s, so what it issued would not chain", path);
    return USF_OK;
}

usf_status check_accept(const plan_step *step, forecast *ahead, usf_error *err)
{
    store_path path = store_certificate(step->token.text, step->key.text);
    USF_OWNED(usf_path) answer = {0};
    USF_TRY(read_answer(step, &answer, err));
    if (answer.chain.count == 0)
        return usf_fail(err, USF_REJECTED, "untrusted-certificate", "%s: it is the anchor itself",
                        step->input);
    if (store_has(path.text))
        USF_TRY(check_same_job(path.text, answer.chain.items[0], err));
    return forecast_add(ahead, path.text, err);
}

usf_status step_accept(ceremony_run *run, const plan_step *step, usf_error *err)
{
    USF_OWNED(usf_path) answer = {0};
    USF_OWNED(usf_cert) *old = NULL;
    store_path path = store_certificate(step->token.text, step->key.text);
    USF_TRY(read_answer(step, &answer, err));
    /* In a rehearsal the present certificate is a stand-in, whose expiry means nothing. */
    if (store_has(path.text) && !run->rehearsal)
        USF_TRY(certificate_read(path.text, &old, err));
    if (old && answer.valid_until < usf_cert_not_after(old))
        usf_cli_warn(run->cli, "%s is now valid only until %s; it was until %s", path.text,
                     usf_time_format(answer.valid_until).text,
                     usf_time_format(usf_cert_not_after(old)).text);
    return certificate_store(run, path.text, &answer.chain, true, err);
}
