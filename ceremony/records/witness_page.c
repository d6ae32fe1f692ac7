#include "records/witness_page.h"

#include "base/text.h"

#include <string.h>

#define COLUMNS 80
#define FOLD_INDENT 8

static usf_status append_digest(usf_buf *out, const char *indent, const char *hex, usf_error *err)
{
    USF_TRY(usf_buf_printf(out, err, "%s", indent));
    for (size_t i = 0; i < strlen(hex); i += 8)
        USF_TRY(usf_buf_printf(out, err, "%.8s%s", hex + i, i + 8 < strlen(hex) ? " " : "\n"));
    return USF_OK;
}

static long long number_in(const json_t *object, const char *member)
{
    return json_integer_value(json_object_get(object, member));
}

static usf_status append_key(const json_t *fact, usf_buf *out, usf_error *err)
{
    const json_t *key = json_object_get(fact, "attributes");
    USF_TRY(usf_buf_printf(out, err, "      key %s in %s (%s): ", usf_json_peek(fact, "label"),
                           usf_json_peek(fact, "token"),
                           usf_json_peek(json_object_get(fact, "device"), "serial")));
    if (!json_is_object(key))
        return usf_buf_printf(out, err, "destroyed\n");
    USF_TRY(usf_buf_printf(out, err, "%s, %ssensitive, %sextractable%s\n",
                           usf_json_peek(key, "type"),
                           json_is_true(json_object_get(key, "sensitive")) ? "" : "NOT ",
                           json_is_true(json_object_get(key, "extractable"))         ? ""
                           : json_is_true(json_object_get(key, "never_extractable")) ? "never "
                                                                                     : "not ",
                           json_is_false(json_object_get(key, "private")) ? ", NOT private" : ""));
    return USF_OK;
}

static usf_status append_fact(const json_t *fact, usf_buf *out, usf_error *err)
{
    const char *kind = usf_json_peek(fact, "fact");
    const char *file = usf_json_peek(fact, "file");
    const json_t *device = json_object_get(fact, "device");
    if (strcmp(kind, "key") == 0)
        return append_key(fact, out, err);
    if (strcmp(kind, "token") == 0)
        return usf_buf_printf(
            out, err, "      %s, %s, serial %s%s\n", usf_json_peek(device, "manufacturer"),
            usf_json_peek(device, "model"), usf_json_peek(device, "serial"),
            strcmp(usf_json_peek(device, "login"), "none") == 0 ? ", with NO login" : "");
    if (*usf_json_peek(fact, "fingerprint"))
        return usf_buf_printf(out, err, "      %s %s\n        fingerprint %s\n", kind, file,
                              usf_json_peek(fact, "fingerprint"));
    if (strcmp(kind, "shares") == 0)
        return usf_buf_printf(out, err, "      shares of set %s: any %lld of %lld\n",
                              usf_json_peek(fact, "set"), number_in(fact, "threshold"),
                              number_in(fact, "custodians"));
    if (!*file)
        return USF_OK;
    const char *until = usf_json_peek(fact, strcmp(kind, "crl") == 0 ? "next_update" : "not_after");
    USF_TRY(
        usf_buf_printf(out, err, "      %s %s%s%s\n", kind, file, *until ? ", until " : "", until));
    return append_digest(out, *usf_json_peek(fact, "sha256") ? "        " : "",
                         usf_json_peek(fact, "sha256"), err);
}

static usf_status append_entry(const json_t *entry, usf_buf *out, usf_error *err)
{
    const char *event = usf_json_peek(entry, "event");
    const char *time = usf_json_peek(entry, "time");
    if (strcmp(event, "resume") == 0)
        return usf_buf_printf(out, err, "  The run was resumed at %s.\n", time);
    if (strcmp(event, "failure") == 0)
        return usf_buf_printf(out, err, "  The run stopped at %s: %s\n", time,
                              usf_json_peek(entry, "message"));
    if (strcmp(event, "step") != 0)
        return USF_OK;
    USF_TRY(usf_buf_printf(out, err, "%4lld. %s\n", number_in(entry, "step"),
                           usf_json_peek(entry, "title")));
    size_t i = 0;
    json_t *fact = NULL;
    json_array_foreach (json_object_get(entry, "facts"), i, fact)
        USF_TRY(append_fact(fact, out, err));
    return USF_OK;
}

static usf_status append_heading(const json_t *start, usf_buf *out, usf_error *err)
{
    USF_TRY(usf_buf_printf(out, err,
                           "KEY CEREMONY: %s\n\nBegun %s, with %s.\nThe plan's SHA-256:\n",
                           usf_json_peek(start, "plan"), usf_json_peek(start, "time"),
                           usf_json_peek(start, "program")));
    USF_TRY(append_digest(out, "  ", usf_json_peek(start, "plan_sha256"), err));
    const char *name = NULL;
    json_t *value = NULL;
    json_object_foreach (json_object_get(start, "parameters"), name, value)
        USF_TRY(usf_buf_printf(out, err, "  %s = %s\n", name, usf_json_peek(value, NULL)));
    return usf_buf_printf(out, err, "\n");
}

static usf_status compose(const journal *record, const char *transcript, const usf_digest *digest,
                          usf_buf *out, usf_error *err)
{
    static const char *const witnesses[] = {"Security officer", "Auditor",   "Custodian",
                                            "Custodian",        "Custodian", "Witness"};
    USF_TRY(append_heading(json_array_get(record->entries, 0), out, err));
    size_t i = 0;
    json_t *entry = NULL;
    json_array_foreach (record->entries, i, entry)
        USF_TRY(append_entry(entry, out, err));
    USF_TRY(usf_buf_printf(
        out, err, "\nWe saw this ceremony. The SHA-256 of its transcript,\n%s, is\n", transcript));
    USF_TRY(append_digest(out, "  ", usf_digest_hex(digest).text, err));
    for (i = 0; i < USF_COUNT(witnesses); i++)
        USF_TRY(usf_buf_printf(out, err,
                               "\n\n%-17s Name ______________________  Signature "
                               "______________________\n",
                               witnesses[i]));
    return USF_OK;
}

/* Breaks long lines at a space, where they have one. Parameters and messages may hold anything, so
 * each line is also made safe to print. */
static usf_status fold(char *text, usf_buf *out, usf_error *err)
{
    for (char *line; (line = strsep(&text, "\n")) && text;) {
        usf_text_sanitize(line);
        int indent = 0;
        while (strlen(line) + (size_t)indent > COLUMNS) {
            size_t margin = strspn(line, " ");
            char *space = memrchr(line, ' ', (size_t)(COLUMNS - indent) + 1);
            if (!space || space < line + margin)
                break;
            USF_TRY(usf_buf_printf(out, err, "%*s%.*s\n", indent, "", (int)(space - line), line));
            line = space + 1;
            indent = FOLD_INDENT;
        }
        USF_TRY(usf_buf_printf(out, err, "%*s%s\n", indent, "", line));
    }
    return USF_OK;
}

usf_status witness_page_compose(const journal *record, const char *transcript,
                                const usf_digest *digest, usf_buf *out, usf_error *err)
{
    USF_OWNED(usf_buf) text = {0};
    USF_TRY(compose(record, transcript, digest, &text, err));
    return fold((char *)text.data, out, err);
}
