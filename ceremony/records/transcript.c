#include "records/transcript.h"

#include "base/text.h"
#include "pki/trust.h"
#include "records/witness_page.h"
#include "support/public_key.h"

#include <string.h>

#define SIGNER_NAME "ceremony"

/* The digest covers the type, so that nothing else that the key signs can pass for a transcript. */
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

/* The name and digest of the directory's latest transcript. The next one records them, so that no
 * transcript can be removed unnoticed. */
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

static usf_status sign(const journal *record, json_t *follows, const usf_identity *signer,
                       EVP_PKEY *public_key, usf_buf *out, usf_error *err)
{
    USF_OWNED(usf_buf) pem = {0};
    USF_TRY(usf_certs_to_pem(&signer->chain, &pem, err));
    /* The "end" entry is made in memory only. If the run is cut off before the transcript is filed,
     * the journal on disk can still be resumed. */
    USF_OWNED(journal) ended = {.head = record->head};
    USF_TRY(journal_add(&ended, "end",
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

usf_status transcript_write(const journal *record, const char *plan_name,
                            const usf_identity *signer, EVP_PKEY *public_key, json_t **result,
                            usf_error *err)
{
    unsigned last = 0;
    USF_OWNED(json_t) *follows = NULL;
    USF_OWNED(usf_buf) text = {0};
    USF_TRY(describe_last(&follows, &last, err));
    USF_TRY(sign(record, follows, signer, public_key, &text, err));

    store_path path = store_at("transcripts/%04u-%s.jsonl", last + 1, plan_name);
    store_path page_path = store_at("transcripts/%04u-%s.txt", last + 1, plan_name);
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
    if (!end || !journal_is_event(end, "end") || rest.len == 0)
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

/* The page that the witnesses signed has the digest of the exact bytes. So a change of encoding or
 * of line ends is refused, with a message that says how to mend it. */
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
    USF_TRY(journal_parse(path, &text, out, err));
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

usf_status transcript_find_earlier(const char *plan_name, json_t *given, json_t **result,
                                   usf_error *err)
{
    USF_OWNED(store_list) files = {0};
    USF_TRY(store_find(store_at("transcripts/[0-9][0-9][0-9][0-9]-%s.jsonl", plan_name).text,
                       &files, err));
    if (files.gl_pathc == 0)
        return USF_OK;
    const char *path = files.gl_pathv[0];
    USF_OWNED(journal) earlier = {0};
    USF_TRY(transcript_read(path, &earlier, err));
    const json_t *then = json_object_get(json_array_get(earlier.entries, 0), "parameters");
    const char *name = NULL;
    json_t *value = NULL;
    json_object_foreach (given, name, value)
        if (!json_equal(value, json_object_get(then, name)))
            return usf_fail(err, USF_CONFLICT, "already-set-up",
                            "%s shows that this plan was run here before, with %s=%s", path, name,
                            usf_json_peek(then, name));
    return usf_json_keep(result, json_pack("{ss ss}", "status", "done-before", "transcript", path),
                         err);
}
