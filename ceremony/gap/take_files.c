#include "gap/take_files.h"

#include "pki/authority.h"
#include "records/transcript.h"
#include "tokens/inventory.h"

#include <string.h>

static usf_status read_chain(const char *label, const json_t *pem, usf_certs *out, usf_error *err)
{
    USF_TRY(usf_name_parse(label, &(usf_name){0}, err));
    return usf_within(usf_certs_parse(usf_view_text(usf_json_peek(pem, NULL)), out, err), err,
                      "the answer's certificate %s", label);
}

static usf_status refuse_root(const char *cause, usf_error *err)
{
    usf_error_set(err, USF_REJECTED, "another-root",
                  "it is not from the ceremony whose root this host has: %s", cause);
    return usf_hint(err, "nothing was installed; a host that is to join another site begins in a "
                         "new directory, with an empty token");
}

static usf_status read_own_roots(usf_certs *out, usf_error *err)
{
    USF_OWNED(store_list) files = {0};
    USF_TRY(store_find("pki/*.pem", &files, err));
    for (size_t i = 0; i < files.gl_pathc; i++)
        USF_TRY(usf_certs_read_file(files.gl_pathv[i], out, err));
    return USF_OK;
}

usf_status take_check_signer(const gap_file *answer, usf_error *err)
{
    USF_OWNED(usf_certs) anchors = {0};
    USF_TRY(read_own_roots(&anchors, err));
    bool is_first = anchors.count == 0;
    const char *label = NULL;
    json_t *pem = NULL;
    json_object_foreach (json_object_get(answer->body, "roots"), label, pem) {
        USF_OWNED(usf_certs) root = {0};
        USF_OWNED(usf_cert) *own = NULL;
        USF_TRY(read_chain(label, pem, &root, err));
        store_path path = store_at("pki/%s.pem", label);
        if (is_first)
            USF_TRY(usf_certs_add(&anchors, root.items[0], err));
        if (store_has(path.text))
            USF_TRY(certificate_read(path.text, &own, err));
        if (own && EVP_PKEY_eq(X509_get0_pubkey(own), X509_get0_pubkey(root.items[0])) != 1)
            return refuse_root(store_at("%s is another key", path.text).text, err);
    }
    if (transcript_check_signer(answer->body, usf_json_peek(answer->body, "signer"), &anchors,
                                err) == USF_OK)
        return USF_OK;
    return is_first ? usf_failure(err) : refuse_root(err->message, err);
}

static usf_status is_outdated(const gap_file *answer, bool *out, usf_error *err)
{
    USF_OWNED(store_list) files = {0};
    USF_TRY(store_find("received/*.answer", &files, err));
    *out = false;
    for (size_t i = 0; !*out && i < files.gl_pathc; i++) {
        USF_OWNED(gap_file) taken = {0};
        USF_TRY(gap_file_read(files.gl_pathv[i], ANSWER_TYPE, &taken, err));
        *out = usf_name_is(&taken.token, answer->token.text) &&
               strcmp(usf_json_peek(taken.body, "time"), usf_json_peek(answer->body, "time")) > 0;
    }
    return USF_OK;
}

static usf_status file_chain(ceremony_run *run, const char *path, const usf_certs *chain,
                             bool outdated, usf_error *err)
{
    USF_OWNED(usf_certs) present = {0};
    if (store_has(path))
        USF_TRY(usf_certs_read_file(path, &present, err));
    bool same = present.count == chain->count;
    for (size_t i = 0; same && i < chain->count; i++)
        same = X509_cmp(present.items[i], chain->items[i]) == 0;
    /* A resumed run stores an equal chain again, because no transcript has its fact yet. */
    if ((outdated && present.count) || (same && !run->resumed))
        return USF_OK;
    return certificate_store(run, path, chain, !same, err);
}

static usf_status take_certificate(ceremony_run *run, const plan_step *step, const char *label,
                                   const json_t *pem, bool outdated, usf_error *err)
{
    const char *token = step->token.text;
    USF_OWNED(usf_certs) chain = {0};
    bool present = false;
    USF_TRY(read_chain(label, pem, &chain, err));
    const usf_cert *leaf = chain.items[0];
    USF_TRY(usf_token_has_key(run->token, label, &present, err));
    usf_status status = present
                            ? usf_token_prove_key(run->token, label,
                                                  usf_cert_can_sign(leaf) ? USF_KEY_FOR_SIGNING
                                                                          : USF_KEY_FOR_RECEIVING,
                                                  X509_get0_pubkey(leaf), (usf_view){0}, err)
                            : USF_OK;
    /* The answer has all of the token's certificates, also those of keys that it has lost. */
    if (!present || (status != USF_OK && usf_error_is(err, "key-mismatch"))) {
        usf_cli_progress(run->cli,
                         "the token does not hold the key of certificate %s, which is left out",
                         label);
        return USF_OK;
    }
    USF_TRY(status);
    USF_TRY(inventory_add_fact(run, step, label, err));
    USF_TRY(file_chain(run, store_certificate(token, label).text, &chain, outdated, err));
    return store_remove(store_pending_mark(token, label).text, err);
}

static usf_status take_crl(const char *issuer, const json_t *crl, usf_error *err)
{
    int64_t number = 0;
    USF_TRY(usf_name_parse(issuer, &(usf_name){0}, err));
    USF_TRY(usf_json_uint(crl, "number", &number, err));
    store_path path = store_crl(issuer, (unsigned)number);
    return store_has(path.text)
               ? USF_OK
               : store_write(path.text, usf_view_text(usf_json_peek(crl, "pem")), 0644, err);
}

usf_status take_files(ceremony_run *run, const plan_step *step, usf_error *err)
{
    const gap_file *answer = &run->plan->answer;
    bool outdated = false;
    USF_TRY(is_outdated(answer, &outdated, err));
    if (outdated)
        usf_cli_progress(run->cli, "a later answer was taken before, so this one replaces no file");
    const char *label = NULL;
    json_t *value = NULL;
    json_object_foreach (json_object_get(answer->body, "roots"), label, value) {
        USF_OWNED(usf_certs) root = {0};
        USF_TRY(read_chain(label, value, &root, err));
        USF_TRY(file_chain(run, store_at("pki/%s.pem", label).text, &root, outdated, err));
    }
    json_object_foreach (json_object_get(answer->body, "certificates"), label, value)
        USF_TRY(take_certificate(run, step, label, value, outdated, err));
    json_object_foreach (json_object_get(answer->body, "crls"), label, value)
        USF_TRY(take_crl(label, value, err));
    return USF_OK;
}
