#include "records/transcript.h"

#include "base/text.h"
#include "pki/trust.h"

#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#define SIGNER_NAME "ceremony"

void journal_cleanup(journal *record)
{
    json_t_cleanup(&record->entries);
    usf_buf_cleanup(&record->text);
}

json_t *public_key_json(const EVP_PKEY *key)
{
    uint8_t *der = NULL;
    int len = i2d_PUBKEY(key, &der);
    json_t *text = len > 0 ? usf_json_base64((usf_view){der, (size_t)len}) : NULL;
    OPENSSL_free(der);
    return text;
}

usf_status public_key_from_json(const json_t *object, EVP_PKEY **out, usf_error *err)
{
    USF_OWNED(usf_buf) der = {0};
    USF_TRY(usf_json_bytes(object, "public_key", &der, err));
    const uint8_t *next = der.data;
    *out = der.len ? d2i_PUBKEY(NULL, &next, (long)der.len) : NULL;
    return *out ? USF_OK
                : usf_fail_openssl(err, USF_MALFORMED, "unsupported-key", "not a public key");
}

static bool is_event(const json_t *entry, const char *event)
{
    return strcmp(usf_json_peek(entry, "event"), event) == 0;
}

/* Takes a line, with its line feed, onto the end of the chain. */
static usf_status take_line(journal *record, usf_view line, usf_error *err)
{
    USF_OWNED(json_t) *entry = NULL;
    USF_TRY(usf_json_parse(line, &entry, err));
    if (strcmp(usf_json_peek(entry, "previous"), usf_digest_hex(&record->head).text) != 0)
        return usf_fail(err, USF_REJECTED, "transcript-altered",
                        "it does not follow from the line before it");
    if (!record->entries)
        USF_TRY(usf_json_keep(&record->entries, json_array(), err));
    record->steps_done += is_event(entry, "step");
    USF_TRY(usf_json_push(record->entries, USF_TAKE(entry), err));
    USF_TRY(usf_sha256(line, &record->head, err));
    return usf_buf_append(&record->text, line, err);
}

/* Takes whole lines, and leaves the rest in `text`. It stops after the "end" entry. */
static usf_status take_lines(const char *path, usf_view *text, journal *out, usf_error *err)
{
    for (const uint8_t *end; text->len && (end = memchr(text->data, '\n', text->len));) {
        size_t count = json_array_size(out->entries);
        size_t len = (size_t)(end - text->data) + 1;
        if (count && is_event(json_array_get(out->entries, count - 1), "end"))
            break;
        if (take_line(out, (usf_view){text->data, len}, err) != USF_OK)
            return usf_fail(err, USF_REJECTED, "transcript-altered", "%s was altered: line %zu: %s",
                            path, count + 1, err->message);
        *text = usf_view_slice(*text, len, SIZE_MAX);
    }
    return USF_OK;
}

static usf_status check_type(const char *path, const journal *record, usf_error *err)
{
    const json_t *first = json_array_get(record->entries, 0);
    if (first && strcmp(usf_json_peek(first, "type"), TRANSCRIPT_TYPE) != 0)
        return usf_fail(err, USF_MALFORMED, "unknown-type",
                        "%s is of the type \"%s\", which this release does not know", path,
                        usf_json_peek(first, "type"));
    return USF_OK;
}

usf_status journal_load(const ceremony_plan *plan, journal *out, usf_error *err)
{
    USF_OWNED(usf_buf) parameters = {0};
    USF_TRY(usf_json_dump(plan->parameters, &parameters, err));
    usf_view fields[] = {usf_view_array(plan->digest.bytes), usf_buf_view(&parameters),
                         usf_view_text(plan->signer_token.text)};
    /* One directory may ask for several tokens with the same plan. */
    bool is_asking = plan->steps.items[0].written_kind;
    usf_digest id;
    USF_TRY(usf_sha256_fields(fields, is_asking ? 3 : 2, &id, err));
    out->path = store_at("transcripts/unfinished-%s-%.16s.jsonl", plan->name.text,
                         usf_digest_hex(&id).text);
    out->found = store_has(out->path.text);
    if (!out->found)
        return USF_OK;
    USF_OWNED(usf_buf) bytes = {0};
    USF_TRY(usf_file_read(out->path.text, STORE_FILE_MAX_SIZE, &bytes, err));
    /* What is left over is a line that a crash cut short. */
    usf_view text = usf_buf_view(&bytes);
    USF_TRY(take_lines(out->path.text, &text, out, err));
    return check_type(out->path.text, out, err);
}

static usf_status append_entry(journal *record, const char *event, json_t *members, usf_error *err)
{
    USF_OWNED(json_t) *owned = NULL;
    USF_OWNED(json_t) *entry = NULL;
    USF_TRY(usf_json_keep(&owned, members, err));
    USF_TRY(usf_json_keep(&entry,
                          json_pack("{ss ss ss}", "event", event, "previous",
                                    usf_digest_hex(&record->head).text, "time",
                                    usf_time_format(usf_time_now()).text),
                          err));
    if (json_object_update(entry, owned) != 0)
        return usf_fail_memory(err);
    USF_OWNED(usf_buf) line = {0};
    USF_TRY(usf_json_dump(entry, &line, err));
    USF_TRY(usf_buf_printf(&line, err, "\n"));
    return take_line(record, usf_buf_view(&line), err);
}

usf_status journal_add(journal *record, const char *event, json_t *members, usf_error *err)
{
    size_t written = record->text.len;
    USF_TRY(append_entry(record, event, members, err));
    const char *path = record->path.text;
    if (!*path)
        return USF_OK;
    USF_OWNED(usf_fd) fd = open(path, O_WRONLY | O_CREAT | O_CLOEXEC, 0644);
    usf_view line = usf_view_slice(usf_buf_view(&record->text), written, SIZE_MAX);
    if (fd < 0 || lseek(fd, 0, SEEK_END) < (off_t)written || ftruncate(fd, (off_t)written) != 0 ||
        lseek(fd, 0, SEEK_END) < 0 || usf_fd_write(fd, line, err) != USF_OK || fdatasync(fd) != 0)
        return usf_fail_errno(err, USF_UNAVAILABLE, "cannot-write", "%s: cannot add to it", path);
    return USF_OK;
}

usf_status journal_begin(journal *record, const ceremony_plan *plan, usf_error *err)
{
    if (record->entries)
        return journal_add(record, "resume", json_object(), err);
    return journal_add(record, "start",
                       json_pack("{ss ss ss sO sI ss}", "type", TRANSCRIPT_TYPE, "plan",
                                 plan->name.text, "plan_sha256", usf_digest_hex(&plan->digest).text,
                                 "parameters", plan->parameters, "steps",
                                 (json_int_t)plan->steps.count, "program",
                                 "unisuf-ceremony " USF_VERSION),
                       err);
}

usf_status journal_claim(journal *record, const char *token, const char *label, usf_error *err)
{
    return journal_add(record, "claim", json_pack("{ss ss}", "token", token, "label", label), err);
}

bool journal_has_claim(const journal *record, const char *token, const char *label)
{
    size_t i = 0;
    json_t *entry = NULL;
    json_array_foreach (record->entries, i, entry)
        if (is_event(entry, "claim") && strcmp(usf_json_peek(entry, "token"), token) == 0 &&
            strcmp(usf_json_peek(entry, "label"), label) == 0)
            return true;
    return false;
}

json_t *journal_facts(const journal *record, const char *kind)
{
    json_t *found = json_array();
    for (size_t i = 0; i < json_array_size(record->entries); i++) {
        const json_t *facts = json_object_get(json_array_get(record->entries, i), "facts");
        for (size_t j = 0; j < json_array_size(facts); j++)
            if (strcmp(usf_json_peek(json_array_get(facts, j), "fact"), kind) == 0)
                json_array_append(found, json_array_get(facts, j));
    }
    return found;
}

/* The type goes in, so that no other use of the key can yield such a signature. */
static usf_status signed_digest(const journal *record, usf_digest *out, usf_error *err)
{
    usf_view fields[] = {usf_view_text(TRANSCRIPT_TYPE), usf_view_array(record->head.bytes)};
    return usf_sha256_fields(fields, USF_COUNT(fields), out, err);
}

static usf_status append_signature_line(usf_view signature, usf_buf *out, usf_error *err)
{
    USF_OWNED(json_t) *line = NULL;
    USF_TRY(usf_json_keep(&line, json_pack("{so}", "signature", usf_json_base64(signature)), err));
    USF_TRY(usf_json_dump(line, out, err));
    return usf_buf_printf(out, err, "\n");
}

/* The directory's transcripts are a chain too, so that none can be dropped unnoticed. */
static usf_status describe_last(json_t **out, unsigned *number, usf_error *err)
{
    USF_OWNED(store_list) files = {0};
    USF_TRY(store_find("transcripts/[0-9]*.jsonl", &files, err));
    *number = 0;
    if (files.gl_pathc == 0)
        return USF_OK;
    const char *path = files.gl_pathv[files.gl_pathc - 1];
    *number = (unsigned)strtoul(basename(path), NULL, 10);
    usf_digest digest;
    USF_TRY(usf_file_digest(path, &digest, NULL, err));
    return usf_json_keep(
        out, json_pack("{ss ss}", "file", basename(path), "sha256", usf_digest_hex(&digest).text),
        err);
}

static usf_status sign(journal *record, json_t *follows, const usf_identity *signer,
                       EVP_PKEY *public_key, usf_buf *out, usf_error *err)
{
    USF_OWNED(usf_buf) pem = {0};
    USF_TRY(usf_certs_to_pem(&signer->chain, &pem, err));
    /* The end goes into a copy: the journal stays fit to resume from until the copy is filed. */
    USF_OWNED(journal) ended = {.head = record->head};
    USF_TRY(append_entry(&ended, "end",
                         json_pack("{sO* so ss*}", "follows", follows, "public_key",
                                   public_key_json(public_key), "certificate",
                                   pem.len ? usf_buf_text(&pem) : NULL),
                         err));
    usf_digest digest;
    USF_OWNED(usf_buf) signature = {0};
    USF_TRY(signed_digest(&ended, &digest, err));
    USF_TRY(usf_identity_sign(signer, &digest, &signature, err));
    USF_TRY(usf_buf_append(out, usf_buf_view(&record->text), err));
    USF_TRY(usf_buf_append(out, usf_buf_view(&ended.text), err));
    return append_signature_line(usf_buf_view(&signature), out, err);
}

usf_status transcript_write(journal *record, const ceremony_plan *plan, const usf_identity *signer,
                            EVP_PKEY *public_key, json_t **result, usf_error *err)
{
    unsigned last = 0;
    USF_OWNED(json_t) *follows = NULL;
    USF_OWNED(usf_buf) text = {0};
    USF_TRY(describe_last(&follows, &last, err));
    USF_TRY(sign(record, follows, signer, public_key, &text, err));

    store_path path = store_at("transcripts/%04u-%s.jsonl", last + 1, plan->name.text);
    store_path page_path = store_at("transcripts/%04u-%s.txt", last + 1, plan->name.text);
    usf_digest digest;
    USF_OWNED(usf_buf) page = {0};
    USF_TRY(usf_sha256(usf_buf_view(&text), &digest, err));
    USF_TRY(witness_page_compose(record, basename(path.text), &digest, &page, err));
    /* A page under this number is from a run that was cut off before it filed its transcript. */
    USF_TRY(usf_file_write(page_path.text, usf_buf_view(&page), 0644, USF_REPLACE, err));
    USF_TRY(store_write(path.text, usf_buf_view(&text), 0644, err));
    USF_TRY(store_remove(record->path.text, err));
    return usf_json_keep(result,
                         json_pack("{ss ss ss ss}", "status", "completed", "transcript", path.text,
                                   "page", page_path.text, "sha256", usf_digest_hex(&digest).text),
                         err);
}

static usf_status check_signature(const journal *record, usf_view rest, usf_error *err)
{
    const json_t *end = json_array_get(record->entries, json_array_size(record->entries) - 1);
    if (!end || !is_event(end, "end") || rest.len == 0)
        return usf_fail(err, USF_REJECTED, "transcript-altered", "it has no signed end");
    USF_OWNED(json_t) *line = NULL;
    USF_OWNED(usf_buf) signature = {0};
    USF_OWNED(usf_buf) expected = {0};
    USF_TRY(usf_json_parse(rest, &line, err));
    USF_TRY(usf_json_bytes(line, "signature", &signature, err));
    USF_TRY(append_signature_line(usf_buf_view(&signature), &expected, err));
    if (!usf_view_equal(rest, usf_buf_view(&expected)))
        return usf_fail(err, USF_REJECTED, "transcript-altered",
                        "its last line is not exactly its signature and one line feed");
    usf_digest digest;
    USF_OWNED(EVP_PKEY) *key = NULL;
    USF_TRY(public_key_from_json(end, &key, err));
    USF_TRY(signed_digest(record, &digest, err));
    return usf_signature_verify(key, &digest, usf_buf_view(&signature), err);
}

/* The page that the witnesses signed has the digest of the exact bytes, so these are not forgiven.
 */
static usf_status refuse_resaved(const char *path, const usf_buf *bytes, usf_error *err)
{
    size_t mark_len = 0;
    if (!usf_text_encoding(usf_buf_view(bytes), &mark_len) && !strchr(usf_buf_text(bytes), '\r'))
        return USF_OK;
    usf_error_set(err, USF_REJECTED, "transcript-altered",
                  "%s was altered: it was saved anew, in another encoding or with other line ends",
                  path);
    return usf_hint(err, "copy it from the ceremony's directory again, as a binary file");
}

usf_status transcript_read(const char *path, journal *out, usf_error *err)
{
    USF_OWNED(usf_buf) bytes = {0};
    USF_TRY(usf_file_read(path, STORE_FILE_MAX_SIZE, &bytes, err));
    USF_TRY(refuse_resaved(path, &bytes, err));
    usf_view text = usf_buf_view(&bytes);
    USF_TRY(take_lines(path, &text, out, err));
    USF_TRY(check_type(path, out, err));
    if (check_signature(out, text, err) != USF_OK)
        return usf_fail(err, USF_REJECTED, "transcript-altered",
                        "%s was altered or is unfinished: %s", path, err->message);
    return USF_OK;
}

usf_status transcript_check_signer(const json_t *end, const char *pem, const usf_certs *anchors,
                                   usf_error *err)
{
    if (!*pem)
        return usf_fail(err, USF_REJECTED, "untrusted-certificate",
                        "its signer has no certificate");
    USF_OWNED(usf_certs) chain = {0};
    USF_OWNED(usf_trust) *trust = NULL;
    USF_OWNED(EVP_PKEY) *key = NULL;
    usf_trust_query query = {USF_FOR_SIGNING, &chain};
    USF_TRY(usf_certs_parse(usf_view_text(pem), &chain, err));
    USF_TRY(usf_json_time(end, "time", &query.at, err));
    USF_TRY(usf_trust_new("Producer", anchors, NULL, false, &trust, err));
    USF_TRY(usf_trust_verify(trust, chain.items[0], &query, NULL, err));
    USF_TRY(public_key_from_json(end, &key, err));
    usf_name signer;
    if (EVP_PKEY_eq(key, X509_get0_pubkey(chain.items[0])) != 1 ||
        usf_cert_urn(chain.items[0], "signer", &signer, err) != USF_OK ||
        !usf_name_is(&signer, SIGNER_NAME))
        return usf_fail(err, USF_REJECTED, "wrong-signer",
                        "it is not signed by a key that is certified for transcripts");
    return USF_OK;
}

usf_status transcript_find_earlier(const ceremony_plan *plan, json_t **result, usf_error *err)
{
    USF_OWNED(store_list) files = {0};
    USF_TRY(store_find(store_at("transcripts/[0-9][0-9][0-9][0-9]-%s.jsonl", plan->name.text).text,
                       &files, err));
    if (files.gl_pathc == 0)
        return USF_OK;
    const char *path = files.gl_pathv[0];
    USF_OWNED(journal) earlier = {0};
    USF_TRY(transcript_read(path, &earlier, err));
    const json_t *then = json_object_get(json_array_get(earlier.entries, 0), "parameters");
    const char *name = NULL;
    json_t *value = NULL;
    json_object_foreach (plan->given, name, value)
        if (!json_equal(value, json_object_get(then, name)))
            return usf_fail(err, USF_CONFLICT, "already-set-up",
                            "%s shows that this plan was run here before, with %s=%s", path, name,
                            usf_json_peek(then, name));
    return usf_json_keep(result, json_pack("{ss ss}", "status", "done-before", "transcript", path),
                         err);
}
