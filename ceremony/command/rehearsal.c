#include "command/rehearsal.h"

#include "base/text.h"
#include "command/runner.h"
#include "custody/custody.h"
#include "pki/authority.h"
#include "steps/steps.h"
#include "tokens/tokens.h"
#include "vault/backup.h"
#include "vault/in_place.h"

#include <string.h>
#include <unistd.h>

#define STAND_IN_VALIDITY_S (INT64_C(50) * 365 * 86400)

/* What can be read from the real directory without the custodians' secret. */
typedef struct {
    json_t *files; /* As in a backup. */
    json_t *inputs;
    usf_names tokens;
    bool has_custodians;
    plan_step *unpack;
} snapshot;

static void snapshot_cleanup(snapshot *real)
{
    json_t_cleanup(&real->files);
    json_t_cleanup(&real->inputs);
    usf_names_cleanup(&real->tokens);
}

static usf_status take_input(snapshot *real, const char *path, usf_error *err)
{
    if (*path == '/' || !store_has(path))
        return USF_OK;
    if (!store_is_inside(path))
        return usf_fail(err, USF_MALFORMED, "usage", "%s: to rehearse, give its absolute path",
                        path);
    USF_OWNED(usf_buf) bytes = {0};
    USF_TRY(usf_file_read(path, STORE_FILE_MAX_SIZE, &bytes, err));
    return usf_json_set(real->inputs, path, usf_json_base64(usf_buf_view(&bytes)), err);
}

static usf_status take_snapshot(ceremony_plan *plan, snapshot *real, usf_error *err)
{
    USF_OWNED(store_list) descriptions = {0};
    USF_TRY(store_find(store_token_description("*").text, &descriptions, err));
    for (size_t i = 0; i < descriptions.gl_pathc; i++)
        USF_TRY(usf_list_push(&real->tokens, store_name_in(descriptions.gl_pathv[i], 1, ""), err));
    USF_TRY(usf_json_keep(&real->inputs, json_object(), err));
    for (plan_step *step = plan->steps.items; step < plan->steps.items + plan->steps.count;
         step++) {
        if (step->kind == STEP_UNPACK) {
            real->unpack = step;
            continue;
        }
        USF_TRY(take_input(real, step->input, err));
        USF_TRY(take_input(real, step->anchor, err));
    }
    real->has_custodians = real->unpack || custody_exists();
    return real->unpack ? backup_read(real->unpack->input, NULL, &real->files, err)
                        : backup_collect(&real->files, err);
}

static usf_status copy_file(const json_t *files, const char *path, usf_error *err)
{
    USF_OWNED(usf_buf) bytes = {0};
    USF_TRY(usf_json_bytes(files, path, &bytes, err));
    return store_has(path) ? USF_OK : store_write(path, usf_buf_view(&bytes), 0600, err);
}

static usf_status stand_in_vault(ceremony_run *run, const snapshot *real, usf_error *err)
{
    plan_step root = {.token = {ROOT_TOKEN},
                      .from = {ROOT_TOKEN},
                      .threshold = 1,
                      .custodians = 1,
                      .keep_share = true};
    USF_TRY(step_custodians(run, &root, err));
    USF_TRY(step_token(run, &root, err));
    const char *path = NULL;
    json_t *bytes = NULL;
    json_object_foreach (real->files, path, bytes) {
        if (!backup_is_key(path))
            continue;
        USF_OWNED(vault_key) key = {0};
        USF_TRY(backup_key(NULL, real->files, path, &key, err));
        plan_step step = {.token = key.token,
                          .keys = {{key.label}, 1},
                          .purpose = (int)key.purpose,
                          .algorithm = (int)key.algorithm};
        USF_TRY(step_generate(run, &step, err));
    }
    return step_install(run, &root, err);
}

static usf_status stand_in_tokens(ceremony_run *run, const ceremony_plan *plan,
                                  const snapshot *real, usf_error *err)
{
    for (size_t i = 0; i < real->tokens.count; i++) {
        plan_step step = {.token = real->tokens.items[i], .from = real->tokens.items[i]};
        USF_TRY(token_description_write(step.token.text, TOKEN_SOFTHSM, err));
        /* Only the plan says whose replica a token is. */
        for (size_t j = 0; j < plan->steps.count; j++)
            if (usf_name_is(&plan->steps.items[j].token, step.token.text))
                step.from = plan->steps.items[j].from;
        if (!real->has_custodians && !*plan->signer_token.text)
            continue;
        USF_TRY(step_token(run, &step, err));
        if (real->has_custodians && store_has(store_at("pki/%s", step.token.text).text))
            USF_TRY(step_install(run, &step, err));
    }
    return USF_OK;
}

/* Makes or finds the stand-in for the key of a certificate or CSR. Leaves `out` NULL if the key's
 * token is not in this directory. */
static usf_status stand_in_key(ceremony_run *run, const char *path, usf_algorithm algorithm,
                               bool receives, EVP_PKEY **out, usf_error *err)
{
    usf_name token = store_name_in(path, 1, "");
    usf_name label = store_name_in(path, 2, ".pem");
    if (run->secret && vault_has_key(run, token.text, label.text)) {
        USF_OWNED(vault_key) key = {0};
        USF_TRY(vault_key_read(run, token.text, label.text, &key, err));
        *out = USF_TAKE(key.public_key);
    } else if (store_has(store_token_description(token.text).text)) {
        plan_step step = {.token = token,
                          .algorithm = (int)algorithm,
                          .purpose = receives ? USF_KEY_FOR_RECEIVING : USF_KEY_FOR_SIGNING};
        USF_TRY(in_place_generate(run, &step, label.text, err));
        return usf_token_public_key(run->token, label.text, out, err);
    }
    return USF_OK;
}

/* Stand-in CAs have the real ones' names. */
static usf_status find_issuer(const usf_cert *cert, usf_name *out, usf_error *err)
{
    USF_OWNED(store_list) files = {0};
    USF_TRY(store_find(store_certificate(ROOT_TOKEN, "*").text, &files, err));
    for (size_t i = 0; i < files.gl_pathc; i++) {
        USF_OWNED(usf_cert) *ca = NULL;
        USF_TRY(certificate_read(files.gl_pathv[i], &ca, err));
        if (X509_NAME_cmp(X509_get_subject_name(ca), X509_get_issuer_name(cert)) == 0)
            *out = store_name_in(files.gl_pathv[i], 2, ".pem");
    }
    return USF_OK;
}

static usf_status stand_in_certificate(ceremony_run *run, const json_t *files, const char *path,
                                       bool authorities, usf_error *err)
{
    USF_OWNED(usf_buf) bytes = {0};
    USF_OWNED(usf_certs) chain = {0};
    USF_TRY(usf_json_bytes(files, path, &bytes, err));
    if (usf_certs_parse(usf_buf_view(&bytes), &chain, err) != USF_OK)
        return USF_OK;
    usf_cert *cert = chain.items[0];
    if (usf_cert_is_ca(cert) != authorities || store_has(path) ||
        (authorities && strncmp(path, "pki/" ROOT_TOKEN "/", strlen("pki/" ROOT_TOKEN "/")) != 0))
        return USF_OK;
    USF_OWNED(EVP_PKEY) *key = NULL;
    cert_order order = {.not_after = usf_time_now() + STAND_IN_VALIDITY_S,
                        .path = store_at("%s", path)};
    USF_TRY(stand_in_key(run, path, usf_algorithm_of(X509_get0_pubkey(cert)),
                         !usf_cert_is_ca(cert) && !usf_cert_can_sign(cert), &key, err));
    order.public_key = key ? key : X509_get0_pubkey(cert);
    USF_TRY(profile_from_certificate(cert, &order.profile, err));
    if (authorities)
        order.issuer = store_name_in(path, 2, ".pem");
    else
        USF_TRY(find_issuer(cert, &order.issuer, err));
    return *order.issuer.text ? authority_issue(run, &order, err) : USF_OK;
}

/* Makes the stand-in for an in-place AES key. Other in-place keys have certificates, and get their
 * stand-ins with those. */
static usf_status stand_in_aes_key(ceremony_run *run, const json_t *files, const char *path,
                                   usf_error *err)
{
    USF_OWNED(usf_buf) text = {0};
    USF_OWNED(json_t) *record = NULL;
    usf_key_purpose purpose = USF_KEY_FOR_SIGNING;
    plan_step step = {.token = store_name_in(path, 1, ""),
                      .algorithm = USF_ALGORITHM_AES256,
                      .origin = ORIGIN_TOKEN};
    USF_TRY(usf_json_bytes(files, path, &text, err));
    USF_TRY(usf_json_parse(usf_buf_view(&text), &record, err));
    if (!json_object_get(record, "witness") ||
        !store_has(store_token_description(step.token.text).text) ||
        !usf_purpose_parse(usf_json_peek(record, "purpose"), &purpose))
        return USF_OK;
    step.purpose = (int)purpose;
    return in_place_generate(run, &step, store_name_in(path, 2, "").text, err);
}

static usf_status stand_in_pki(ceremony_run *run, json_t *files, usf_error *err)
{
    const char *path = NULL;
    json_t *bytes = NULL;
    for (int authorities = 1; authorities >= 0; authorities--)
        json_object_foreach (files, path, bytes)
            if (strncmp(path, "pki/", 4) == 0)
                USF_TRY(stand_in_certificate(run, files, path, authorities, err));
    json_object_foreach (files, path, bytes) {
        USF_OWNED(EVP_PKEY) *key = NULL;
        const char *suffix = strrchr(path, '.') ? strrchr(path, '.') : "";
        if (strcmp(suffix, ".csr") == 0)
            USF_TRY(stand_in_key(run, path, USF_ALGORITHM_P256, false, &key, err));
        if (strcmp(basename(path), "in-place") == 0)
            USF_TRY(stand_in_aes_key(run, files, path, err));
        /* A real CRL would not verify, and real transcripts are of no use here. */
        if (!usf_text_has_word(".json .crl .jsonl .txt .request", suffix))
            USF_TRY(copy_file(files, path, err));
    }
    return USF_OK;
}

/* A restore is rehearsed from a backup of the stand-ins, onto tokens that have been emptied. */
static usf_status back_up_and_wipe(ceremony_run *run, plan_step *unpack, usf_error *err)
{
    USF_TRY(step_backup(run, unpack, err));
    usf_text_copy(unpack->input, sizeof unpack->input, "backups/0001.json");
    usf_token_cleanup(&run->token);
    USF_OWNED(store_list) stores = {0};
    USF_TRY(store_find("tokens/*/objects/*", &stores, err));
    /* A token with in-place records would come back as a vendor's clone, so it keeps its keys. */
    for (size_t i = 0; i < stores.gl_pathc; i++)
        if (!in_place_has_records(store_name_in(stores.gl_pathv[i], 1, "").text))
            USF_TRY(store_remove(stores.gl_pathv[i], err));
    return USF_OK;
}

static usf_status make_stand_ins(ceremony_run *run, const ceremony_plan *plan, const snapshot *real,
                                 usf_error *err)
{
    if (real->has_custodians)
        USF_TRY(stand_in_vault(run, real, err));
    /* Tokens must exist before their keys are certified, and get the vault's keys only once they
     * have certificates. So stand_in_tokens runs before and after stand_in_pki. */
    USF_TRY(stand_in_tokens(run, plan, real, err));
    USF_TRY(stand_in_pki(run, real->files, err));
    USF_TRY(stand_in_tokens(run, plan, real, err));
    USF_TRY(stand_in_pki(run, real->inputs, err));
    const char *path = NULL;
    json_t *bytes = NULL;
    json_object_foreach (real->inputs, path, bytes)
        USF_TRY(copy_file(real->inputs, path, err));
    if (real->unpack)
        USF_TRY(back_up_and_wipe(run, real->unpack, err));
    journal_cleanup(&run->journal);
    run->journal = (journal){0};
    return USF_OK;
}

static usf_status rehearse_in(ceremony_run *run, ceremony_plan *plan, const char *directory,
                              const char *scratch, json_t **result, usf_error *err)
{
    USF_OWNED(snapshot) real = {0};
    USF_TRY(store_enter(store_has(directory) ? directory : scratch, err));
    USF_TRY(runner_bind(plan, err));
    USF_TRY(runner_check(plan, result, err));
    if (*result)
        return USF_OK;
    USF_TRY(take_snapshot(plan, &real, err));
    USF_TRY(store_enter(scratch, err));
    USF_TRY(usf_within(make_stand_ins(run, plan, &real, err), err, "making stand-ins"));
    USF_OWNED(json_t) *thrown_away = NULL;
    if (runner_run(run, plan, &thrown_away, err) != USF_OK) {
        usf_error_prefix(err, "the rehearsal failed");
        return usf_hint(err, "nothing was changed");
    }
    return usf_json_keep(
        result, json_pack("{ss sI}", "status", "rehearsed", "steps", (json_int_t)plan->steps.count),
        err);
}

usf_status rehearse(ceremony_run *run, ceremony_plan *plan, const char *directory, json_t **result,
                    usf_error *err)
{
    const char *temporary = getenv("TMPDIR");
    if (!temporary || !*temporary)
        temporary = "/tmp";
    store_path scratch =
        store_at("%s/unisuf-rehearsal-XXXXXX", store_resolve(run->origin, temporary).text);
    if (!mkdtemp(scratch.text))
        return usf_fail_errno(err, USF_UNAVAILABLE, "cannot-write", "cannot create %s",
                              scratch.text);
    run->rehearsal = true;
    usf_status status = rehearse_in(run, plan, directory, scratch.text, result, err);
    usf_token_cleanup(&run->token);
    usf_error ignored;
    (void)store_remove(scratch.text, &ignored);
    return status;
}
