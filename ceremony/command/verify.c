/* unisuf-ceremony verify: checks a transcript, and that tokens still are as it recorded them. */
#include "command/commands.h"
#include "records/transcript.h"
#include "support/public_key.h"
#include "tokens/inventory.h"
#include "tokens/tokens.h"

#include <libgen.h>
#include <string.h>
#include <unistd.h>

static usf_status check_signer(const json_t *end, const char *anchor_path, usf_error *err)
{
    USF_OWNED(usf_certs) anchors = {0};
    USF_TRY(usf_certs_read_file(anchor_path, &anchors, err));
    return usf_within(
        transcript_check_signer(end, usf_json_peek(end, "certificate"), &anchors, err), err,
        "with --anchor %s", anchor_path);
}

/* `verdict` says whether the transcript before this one was there to compare. */
static usf_status check_predecessor(const char *folder, const json_t *end, const char **verdict,
                                    usf_error *err)
{
    const json_t *follows = json_object_get(end, "follows");
    store_path path = store_at("%s/%s", folder, usf_json_peek(follows, "file"));
    *verdict = follows ? "missing" : "none";
    if (!follows || !store_has(path.text))
        return USF_OK;
    usf_digest digest;
    USF_TRY(usf_file_digest(path.text, &digest, NULL, err));
    if (strcmp(usf_digest_hex(&digest).text, usf_json_peek(follows, "sha256")) != 0)
        return usf_fail(err, USF_REJECTED, "transcript-altered",
                        "%s is not the transcript that this one follows", path.text);
    *verdict = "matches";
    return USF_OK;
}

/* Fills `out` with the transcript's last fact about each key of the token, by label. The fact about
 * the token itself has the label "". */
static usf_status last_facts(const journal *record, const char *token, json_t *out, usf_error *err)
{
    size_t i = 0;
    json_t *entry = NULL;
    json_array_foreach (record->entries, i, entry) {
        size_t j = 0;
        json_t *fact = NULL;
        json_array_foreach (json_object_get(entry, "facts"), j, fact)
            if (json_object_get(fact, "device") && strcmp(usf_json_peek(fact, "token"), token) == 0)
                USF_TRY(usf_json_set(out, usf_json_peek(fact, "label"), json_incref(fact), err));
    }
    if (json_object_size(out) == 0)
        return usf_fail(err, USF_NOT_FOUND, "unknown-token", "the transcript does not mention it");
    return USF_OK;
}

static usf_status compare_key(usf_token *token, const char *label, const json_t *fact,
                              usf_error *err)
{
    USF_OWNED(json_t) *keys = NULL;
    USF_TRY(usf_token_describe_keys(token, label, &keys, err));
    const json_t *recorded = json_object_get(fact, "attributes");
    /* An earlier release recorded fewer attributes. */
    size_t expected = json_is_object(recorded);
    if (json_array_size(keys) != expected || !usf_json_has_all(json_array_get(keys, 0), recorded))
        return usf_fail(err, USF_REJECTED, "token-differs", "key \"%s\" %s", label,
                        json_array_size(keys) == 0 ? "is gone" : "is not as recorded");
    if (!json_object_get(fact, "public_key"))
        return USF_OK;
    USF_OWNED(EVP_PKEY) *public_key = NULL;
    USF_TRY(public_key_from_json(fact, &public_key, err));
    return usf_token_prove_key(token, label, inventory_purpose(recorded), public_key, (usf_view){0},
                               err);
}

static usf_status compare_token(ceremony_run *run, const journal *record, const char *name,
                                json_int_t *keys, usf_error *err)
{
    USF_OWNED(json_t) *facts = NULL;
    USF_OWNED(json_t) *device = NULL;
    usf_token *token = NULL;
    USF_TRY(usf_json_keep(&facts, json_object(), err));
    USF_TRY(last_facts(record, name, facts, err));
    USF_TRY(tokens_use(run, name, &token, err));
    USF_TRY(usf_token_describe(token, &device, err));
    const char *label = NULL;
    json_t *fact = NULL;
    json_object_foreach (facts, label, fact) {
        const char *serial = usf_json_peek(json_object_get(fact, "device"), "serial");
        if (strcmp(serial, usf_json_peek(device, "serial")) != 0)
            return usf_fail(err, USF_REJECTED, "token-differs",
                            "its serial number is %s, and the transcript's %s",
                            usf_json_peek(device, "serial"), serial);
        if (*label)
            USF_TRY(compare_key(token, label, fact, err));
        *keys += *label != 0;
    }
    return USF_OK;
}

static usf_status compare_tokens(const usf_cli *cli, const char *folder, const journal *record,
                                 json_int_t *keys, usf_error *err)
{
    USF_OWNED(char) *origin = getcwd(NULL, 0);
    USF_OWNED(ceremony_run) run = {.cli = cli, .origin = origin ? origin : "."};
    const char *directory = usf_cli_value(cli, "directory");
    USF_TRY(store_enter(directory ? directory : store_at("%s/..", folder).text, err));
    const char *name = NULL;
    for (size_t i = 0; (name = usf_cli_value_at(cli, "token", i)); i++)
        USF_TRY(usf_within(compare_token(&run, record, name, keys, err), err, "token %s", name));
    return USF_OK;
}

static usf_status verify(usf_cli *cli, usf_error *err)
{
    const char *path = usf_cli_operand(cli, 0);
    const char *anchor = usf_cli_value(cli, "anchor");
    store_path copy = store_at("%s", path);
    const char *folder = dirname(copy.text);
    USF_OWNED(journal) record = {0};
    usf_digest digest;
    const char *predecessor = NULL;
    json_int_t keys = 0;
    USF_TRY(transcript_read(path, &record, err));
    USF_TRY(usf_file_digest(path, &digest, NULL, err));
    const json_t *end = json_array_get(record.entries, json_array_size(record.entries) - 1);
    if (anchor)
        USF_TRY(usf_within(check_signer(end, anchor, err), err, "%s", path));
    USF_TRY(check_predecessor(folder, end, &predecessor, err));
    if (usf_cli_value(cli, "token"))
        USF_TRY(compare_tokens(cli, folder, &record, &keys, err));

    USF_OWNED(json_t) *result = NULL;
    USF_TRY(usf_json_keep(
        &result,
        json_pack("{ss ss ss sI ss ss ss sI}", "transcript", "intact", "plan",
                  usf_json_peek(json_array_get(record.entries, 0), "plan"), "ended",
                  usf_json_peek(end, "time"), "steps", (json_int_t)record.steps_done, "sha256",
                  usf_digest_hex(&digest).text, "signer", anchor ? "trusted" : "not checked",
                  "predecessor", predecessor, "keys_compared", keys),
        err));
    if (!anchor)
        usf_cli_progress(cli, "without --anchor, only the SHA-256 on the signed page shows who "
                              "wrote this transcript");
    return usf_cli_describe(cli, result, err);
}

const usf_command verify_command = {
    "verify",
    "TRANSCRIPT",
    "Check a transcript's chain and signature, and that tokens are as it left them.",
    "verify transcripts/0001-set-up.jsonl --anchor pki/producer-root.pem --token psa",
    (const usf_option[]){
        {"anchor", "FILE", "The root that the signer's certificate must lead to"},
        {"token", "NAME", "Compare this token's keys with the transcript", .repeats = true},
        {"directory", "DIR", "Where tokens are described; by default above the transcript"},
        {"share", "FILE", "A custodian's share, for the root token", .repeats = true},
        {0},
    },
    verify,
};
