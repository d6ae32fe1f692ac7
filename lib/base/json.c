#include "base/json.h"

#include "base/encoding.h"
#include "base/text.h"

#include <string.h>

/* jansson recurses 2,048 deep, which is more than a small thread stack holds. */
static bool nests_too_deep(usf_view text)
{
    int depth = 0;
    bool in_string = false;
    for (size_t i = 0; i < text.len && depth <= USF_JSON_MAX_DEPTH; i++) {
        uint8_t c = text.data[i];
        if (in_string && c == '\\')
            i++;
        else if (c == '"')
            in_string = !in_string;
        else if (!in_string)
            depth += (c == '{' || c == '[') - (c == '}' || c == ']');
    }
    return depth > USF_JSON_MAX_DEPTH;
}

/* JSON has no control character but tab, CR and LF, so many others mean a binary file. */
static bool is_binary(usf_view text)
{
    size_t controls = 0;
    for (size_t i = 0; i < text.len; i++)
        controls += text.data[i] < ' ' && (!text.data[i] || !strchr("\t\r\n", text.data[i]));
    /* A few stray ones are better shown by their line and column. */
    return controls > 8;
}

/* In two cases, jansson's own words give a user nothing to act on. */
static const char *explain(const json_error_t *cause)
{
    switch (json_error_code(cause)) {
    case json_error_invalid_utf8:
        return "a character here is not in UTF-8; save the file as UTF-8";
    case json_error_null_character:
        return "a string holds a NUL character";
    default:
        return cause->text;
    }
}

usf_status usf_json_parse(usf_view text, json_t **out, usf_error *err)
{
    size_t mark_len = 0;
    const char *encoding = usf_text_encoding(text, &mark_len);
    if (encoding && mark_len != 3)
        return usf_fail(err, USF_MALFORMED, "malformed-json", "the JSON is %s; save it as UTF-8",
                        encoding);
    text = usf_view_slice(text, mark_len, SIZE_MAX);
    bool too_deep = nests_too_deep(text);
    json_error_t cause;
    USF_OWNED(json_t) *value = too_deep
                                   ? NULL
                                   : json_loadb(text.len ? (const char *)text.data : "", text.len,
                                                JSON_REJECT_DUPLICATES | JSON_DECODE_ANY, &cause);
    if (!value && is_binary(text))
        return usf_fail(err, USF_MALFORMED, "malformed-json",
                        "expected a JSON document, and found %zu bytes of binary data", text.len);
    if (too_deep)
        return usf_fail(err, USF_MALFORMED, "malformed-json",
                        "the JSON nests deeper than %d levels", USF_JSON_MAX_DEPTH);
    if (!value)
        return usf_fail(err, USF_MALFORMED, "malformed-json",
                        "malformed JSON at line %d, column %d: %s", cause.line, cause.column,
                        explain(&cause));
    if (!json_is_object(value))
        return usf_fail(err, USF_MALFORMED, "malformed-json", "expected a JSON object");
    *out = USF_TAKE(value);
    return USF_OK;
}

typedef struct {
    usf_buf *out;
    usf_error *err;
} dump_target;

static int dump_piece(const char *piece, size_t len, void *context)
{
    dump_target *to = context;
    return usf_buf_append(to->out, (usf_view){(const uint8_t *)piece, len}, to->err) ? -1 : 0;
}

usf_status usf_json_dump(const json_t *value, usf_buf *out, usf_error *err)
{
    usf_error cause = {USF_INTERNAL, "internal", "cannot write JSON"};
    dump_target to = {out, &cause};
    /* With more digits, 0.1 would be written as 0.10000000000000001. */
    size_t flags = JSON_COMPACT | JSON_ENCODE_ANY | JSON_REAL_PRECISION(15);
    if (json_dump_callback(value, dump_piece, &to, flags) == 0)
        return USF_OK;
    *err = cause;
    return usf_failure(err);
}

static const json_t *find(const json_t *object, const char *member)
{
    return member ? json_object_get(object, member) : object;
}

static usf_status in_member(usf_status status, const char *member, usf_error *err)
{
    return member ? usf_within(status, err, "\"%s\"", member) : status;
}

static usf_status expected(const char *what, const json_t *found, const char *member,
                           usf_error *err)
{
    usf_error_set(err, USF_MALFORMED, "malformed-member", "%sexpected %s", found ? "" : "missing; ",
                  what);
    return in_member(USF_MALFORMED, member, err);
}

usf_status usf_json_text(const json_t *object, const char *member, const char **out, usf_error *err)
{
    const json_t *value = find(object, member);
    *out = json_string_value(value);
    return *out ? USF_OK : expected("a string", value, member, err);
}

usf_status usf_json_uint(const json_t *object, const char *member, int64_t *out, usf_error *err)
{
    const json_t *value = find(object, member);
    *out = json_integer_value(value);
    if (!json_is_integer(value) || *out < 0 || *out > USF_VERSION_MAX)
        return expected("an integer from 0 to 2^53 - 1, with no quotes or decimal point", value,
                        member, err);
    return USF_OK;
}

usf_status usf_json_flag(const json_t *object, const char *member, bool *out, usf_error *err)
{
    const json_t *value = find(object, member);
    *out = json_is_true(value);
    return !value || json_is_boolean(value) ? USF_OK
                                            : expected("true or false", value, member, err);
}

usf_status usf_json_array(const json_t *object, const char *member, size_t max_count, json_t **out,
                          usf_error *err)
{
    *out = (json_t *)find(object, member);
    if (!json_is_array(*out))
        return expected("an array", *out, member, err);
    if (json_array_size(*out) <= max_count)
        return USF_OK;
    usf_error_set(err, USF_TOO_LARGE, "too-many", "%zu entries, and the limit is %zu",
                  json_array_size(*out), max_count);
    return in_member(USF_TOO_LARGE, member, err);
}

usf_status usf_json_name(const json_t *object, const char *member, usf_name *out, usf_error *err)
{
    const char *text = NULL;
    USF_TRY(usf_json_text(object, member, &text, err));
    return in_member(usf_name_parse(text, out, err), member, err);
}

usf_status usf_json_vin(const json_t *object, const char *member, usf_vin *out, usf_error *err)
{
    const char *text = NULL;
    USF_TRY(usf_json_text(object, member, &text, err));
    return in_member(usf_vin_parse(text, out, err), member, err);
}

usf_status usf_json_id(const json_t *object, const char *member, usf_id *out, usf_error *err)
{
    const char *text = NULL;
    USF_TRY(usf_json_text(object, member, &text, err));
    return in_member(usf_id_parse(text, out, err), member, err);
}

usf_status usf_json_digest(const json_t *object, const char *member, usf_digest *out,
                           usf_error *err)
{
    const char *text = NULL;
    USF_TRY(usf_json_text(object, member, &text, err));
    return in_member(usf_digest_parse(text, out, err), member, err);
}

usf_status usf_json_time(const json_t *object, const char *member, usf_time *out, usf_error *err)
{
    const char *text = NULL;
    USF_TRY(usf_json_text(object, member, &text, err));
    return in_member(usf_time_parse(text, out, err), member, err);
}

usf_status usf_json_bytes(const json_t *object, const char *member, usf_buf *out, usf_error *err)
{
    const char *text = NULL;
    USF_TRY(usf_json_text(object, member, &text, err));
    return in_member(usf_base64_decode(usf_view_text(text), out, err), member, err);
}

const char *usf_json_peek(const json_t *object, const char *member)
{
    const char *text = json_string_value(find(object, member));
    return text ? text : "";
}

bool usf_json_has_all(const json_t *object, const json_t *members)
{
    const char *name = NULL;
    json_t *value = NULL;
    json_object_foreach ((json_t *)members, name, value)
        if (!json_equal(value, json_object_get(object, name)))
            return false;
    return true;
}

json_t *usf_json_base64(usf_view bytes)
{
    USF_OWNED(usf_buf) text = {0};
    usf_error err;
    if (usf_base64_encode(bytes, &text, &err) != USF_OK)
        return NULL;
    return json_stringn_nocheck(usf_buf_text(&text), text.len);
}

json_t *usf_json_safe_text(const char *text)
{
    USF_OWNED(char) *copy = NULL;
    usf_error err;
    if (usf_strdup(text, &copy, &err) != USF_OK)
        return NULL;
    usf_text_sanitize(copy);
    return json_string_nocheck(copy);
}

usf_status usf_json_keep(json_t **out, json_t *value, usf_error *err)
{
    *out = value;
    return value ? USF_OK : usf_fail_memory(err);
}

usf_status usf_json_set(json_t *object, const char *member, json_t *value, usf_error *err)
{
    return json_object_set_new(object, member, value) == 0 ? USF_OK : usf_fail_memory(err);
}

usf_status usf_json_push(json_t *array, json_t *value, usf_error *err)
{
    return json_array_append_new(array, value) == 0 ? USF_OK : usf_fail_memory(err);
}
