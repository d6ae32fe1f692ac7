#include "records/gap_file.h"

#include "base/encoding.h"
#include "base/text.h"
#include "support/public_key.h"
#include "support/terminal.h"

#include <stdio.h>
#include <string.h>

void gap_file_cleanup(gap_file *file)
{
    json_t_cleanup(&file->document);
    file->body = NULL;
}

static const char *name_of(const char *type)
{
    return strcmp(type, REQUEST_TYPE) == 0 ? "request" : "answer";
}

static const char *kind_of(const gap_file *file)
{
    return name_of(usf_json_peek(file->document, "type"));
}

/* The digest that is signed. Also sets the file's fingerprint, which is the digest's first half. */
static usf_status digest_of(gap_file *file, usf_digest *out, usf_error *err)
{
    USF_OWNED(char) *canonical = json_dumps(file->body, JSON_COMPACT | JSON_SORT_KEYS);
    if (!canonical)
        return usf_fail_memory(err);
    usf_view fields[] = {usf_view_text(usf_json_peek(file->document, "type")),
                         usf_view_text(canonical)};
    USF_TRY(usf_sha256_fields(fields, USF_COUNT(fields), out, err));
    memcpy(file->fingerprint.bytes, out->bytes, sizeof file->fingerprint.bytes);
    return USF_OK;
}

static usf_status check_signature(gap_file *file, usf_error *err)
{
    usf_digest digest;
    USF_OWNED(EVP_PKEY) *key = NULL;
    USF_OWNED(usf_buf) signature = {0};
    USF_TRY(public_key_from_json(file->body, &key, err));
    USF_TRY(usf_json_bytes(file->document, "signature", &signature, err));
    USF_TRY(digest_of(file, &digest, err));
    return usf_signature_verify(key, &digest, usf_buf_view(&signature), err);
}

static usf_status parse(usf_view bytes, const char *type, gap_file *out, usf_error *err)
{
    USF_OWNED(usf_buf) text = {0};
    if (usf_text_decode(bytes, &text, err) != USF_OK ||
        usf_json_parse(usf_buf_view(&text), &out->document, err) != USF_OK)
        return usf_within(usf_failure(err), err, "it is not a whole %s", name_of(type));
    const char *found = usf_json_peek(out->document, "type");
    if (strcmp(found, type) != 0 && usf_text_has_word(REQUEST_TYPE " " ANSWER_TYPE, found)) {
        usf_error_set(err, USF_MALFORMED, "unknown-type", "it is the %s, not the %s",
                      name_of(found), name_of(type));
        return usf_hint(err, "a request goes to `run --request`, and an answer to `take`");
    }
    if (strcmp(found, type) != 0)
        return usf_fail(err, USF_MALFORMED, "unknown-type", "its type is \"%s\", not \"%s\"", found,
                        type);
    out->body = json_object_get(out->document, "body");
    if (check_signature(out, err) != USF_OK) {
        usf_error_set(err, USF_REJECTED, "file-altered", "it was altered after it was signed: %s",
                      err->message);
        return usf_hint(err, "copy it again from the machine that wrote it");
    }
    return usf_json_name(out->body, "token", &out->token, err);
}

usf_status gap_file_read(const char *path, const char *type, gap_file *out, usf_error *err)
{
    USF_OWNED(usf_buf) bytes = {0};
    out->path = store_at("%s", path);
    USF_TRY(usf_file_read(path, GAP_FILE_MAX_SIZE, &bytes, err));
    return usf_within(parse(usf_buf_view(&bytes), type, out, err), err, "%s", path);
}

/* The file is readable by all: it holds nothing secret, and another user may have to carry it. */
static usf_status write_to(const gap_file *file, const char *path, usf_error *err)
{
    USF_OWNED(char) *json = json_dumps(file->document, JSON_INDENT(2));
    USF_OWNED(usf_buf) text = {.limit = GAP_FILE_MAX_SIZE};
    USF_TRY(json ? usf_buf_printf(&text, err, "%s\n", json) : usf_fail_memory(err));
    return store_write(path, usf_buf_view(&text), 0644, err);
}

usf_status gap_file_make(const char *type, json_t *body, const usf_identity *signer,
                         EVP_PKEY *public_key, const char *stem, gap_file *out, usf_error *err)
{
    usf_digest digest;
    USF_OWNED(usf_buf) signature = {0};
    USF_TRY(usf_json_name(body, "token", &out->token, err));
    USF_TRY(usf_json_set(body, "public_key", public_key_json(public_key), err));
    USF_TRY(usf_json_keep(&out->document, json_pack("{ss sO}", "type", type, "body", body), err));
    out->body = body;
    USF_TRY(digest_of(out, &digest, err));
    USF_TRY(usf_identity_sign(signer, &digest, &signature, err));
    USF_TRY(
        usf_json_set(out->document, "signature", usf_json_base64(usf_buf_view(&signature)), err));
    out->path = store_free_name(stem, name_of(type));
    return write_to(out, out->path.text, err);
}

store_path gap_file_archive_path(const gap_file *file)
{
    return store_at("received/%s.%s", usf_id_hex(&file->fingerprint).text, kind_of(file));
}

usf_status gap_file_archive(const gap_file *file, usf_error *err)
{
    store_path path = gap_file_archive_path(file);
    return store_has(path.text) ? USF_OK : write_to(file, path.text, err);
}

json_t *gap_file_fact(const gap_file *file, gap_direction direction)
{
    usf_hex hex = usf_id_hex(&file->fingerprint);
    char groups[48];
    for (size_t i = 0; i < 8; i++)
        snprintf(groups + 5 * i, 6, "%.4s%s", hex.text + 4 * i, i < 7 ? " " : "");
    bool sent = direction == GAP_SENT;
    return json_pack("{ss+ ss ss ss}", "fact", kind_of(file), sent ? "-sent" : "-received", "token",
                     file->token.text, "file",
                     sent ? file->path.text : gap_file_archive_path(file).text, "fingerprint",
                     groups);
}

static usf_status compare(const gap_file *file, const char *given, usf_error *err)
{
    USF_OWNED(usf_buf) digits = {0};
    usf_id stated;
    for (const char *at = given; *at; at++)
        if (!strchr(" \t\r-:", *at))
            USF_TRY(usf_buf_printf(&digits, err, "%c", *at));
    if (usf_id_parse(usf_buf_text(&digits), &stated, err) != USF_OK)
        return usf_fail(err, USF_MALFORMED, "malformed-fingerprint",
                        "a fingerprint is 32 hex digits, in eight groups of four");
    if (usf_id_equal(&stated, &file->fingerprint))
        return USF_OK;
    usf_error_set(err, USF_REJECTED, "wrong-fingerprint",
                  "%s does not have the fingerprint that was given: either that was mistyped, or "
                  "this is not the file that the other side wrote",
                  file->path.text);
    return usf_hint(err, "have it read out again from the other side's page; if it still differs, "
                         "the file was swapped, so use it for nothing");
}

usf_status gap_file_check_fingerprint(const gap_file *file, const char *given, const char *from,
                                      usf_error *err)
{
    if (given)
        return compare(file, given, err);
    USF_OWNED(usf_fd) terminal = -1;
    if (terminal_open(&terminal, err) != USF_OK) {
        usf_error_set(err, USF_MALFORMED, "no-fingerprint",
                      "%s needs its fingerprint, as %s read it out", file->path.text, from);
        return usf_hint(err, "give it with --fingerprint, or type it in a terminal");
    }
    for (;;) {
        USF_OWNED(usf_secret) *line = NULL;
        terminal_say(terminal,
                     "Type the fingerprint of the %s for %s, as %s read it out.\n"
                     "An empty line stops.\n> ",
                     kind_of(file), file->token.text, from);
        USF_TRY(terminal_read(terminal, &line, err));
        if (line->len == 0)
            return usf_fail(err, USF_REJECTED, "cancelled", "cancelled: no fingerprint fitted %s",
                            file->path.text);
        if (compare(file, (const char *)line->bytes, err) == USF_OK)
            return USF_OK;
        terminal_say(terminal, "Not taken: %s.\n\n", err->message);
    }
}
