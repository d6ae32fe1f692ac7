#include "format/campaign/file_values.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#define DIGITS "0123456789"
#define DAY_MS INT64_C(86400000)

static void count_mistake(usf_campaign_file *file, const usf_error *mistake)
{
    if (file->mistakes++ == 0)
        file->first_mistake = *mistake;
    file->lookups->report(file->lookups->context, mistake);
}

void usf_campaign_file_mistake(usf_campaign_file *file, usf_node node, const char *format, ...)
{
    usf_error mistake;
    char text[sizeof mistake.message];
    va_list args;
    va_start(args, format);
    vsnprintf(text, sizeof text, format, args);
    va_end(args);
    (void)usf_node_fail(node, &mistake, "%s", text);
    count_mistake(file, &mistake);
}

/* A look-up may fail with the same code, over a mistake in the client's configuration.
 * usf_file_found keeps that apart. */
usf_status usf_file_go_on(usf_campaign_file *file, usf_status status, usf_error *err)
{
    if (status == USF_OK || file->has_failed || !usf_error_is(err, "invalid-config"))
        return status;
    count_mistake(file, err);
    return USF_OK;
}

usf_status usf_file_found(usf_campaign_file *file, usf_node node, usf_status status, usf_error *err)
{
    if (status == USF_NOT_FOUND)
        return usf_node_fail(node, err, "%s", err->message);
    file->has_failed = status != USF_OK;
    return status;
}

usf_status usf_file_warn(usf_campaign_file *file, usf_node node, const char *text, usf_error *err)
{
    usf_error located;
    (void)usf_node_fail(node, &located, "%s", text);
    return usf_json_push(file->warnings, json_string(located.message), err);
}

bool usf_file_has_key(usf_node map, const char *key)
{
    for (size_t i = 0; usf_node_is_map(map) && i < usf_node_count(map); i++)
        if (strcmp(usf_node_at(map, i).key, key) == 0)
            return true;
    return false;
}

usf_status usf_file_check_count(usf_node node, size_t most, usf_error *err)
{
    if (usf_node_count(node) == 0)
        return usf_node_fail(node, err, "it is empty");
    if (usf_node_count(node) > most)
        return usf_node_fail(node, err, "more entries than the limit of %zu", most);
    return USF_OK;
}

static usf_status report_unknown_keys(usf_campaign_file *file, usf_node map,
                                      const usf_file_key *keys, usf_error *err)
{
    USF_OWNED(usf_buf) known = {0};
    for (const usf_file_key *key = keys; key->key; key++)
        USF_TRY(usf_buf_printf(&known, err, " %s", key->key));
    for (size_t i = 0; i < usf_node_count(map); i++) {
        usf_node entry = usf_node_at(map, i);
        const usf_file_key *key = keys;
        while (key->key && strcmp(key->key, entry.key) != 0)
            key++;
        if (!key->key)
            usf_campaign_file_mistake(file, entry, "unknown key; the keys here are:%s",
                                      usf_buf_text(&known));
    }
    return USF_OK;
}

/* A key with no value is a mistake, even if it is optional. It comes of wrong indentation, and
 * taking `stages` as absent would offer the set to all at once. */
static usf_status read_member(usf_campaign_file *file, usf_node map, const usf_file_key *key,
                              json_t *object, usf_error *err)
{
    usf_node node = usf_node_get(map, key->key);
    size_t before = file->mistakes;
    USF_OWNED(json_t) *value = NULL;
    if (!usf_file_has_key(map, key->key))
        return key->is_required ? usf_node_require(node, err) : USF_OK;
    if (!usf_node_present(node))
        return usf_node_fail(node, err, "it has no value");
    USF_TRY(key->read(file, node, &value, err));
    if (file->mistakes > before)
        return USF_OK;
    return usf_json_set(object, key->member ? key->member : key->key, USF_TAKE(value), err);
}

usf_status usf_file_read_map(usf_campaign_file *file, usf_node map, const usf_file_key *keys,
                             json_t **out, usf_error *err)
{
    if (!usf_node_is_map(map))
        return usf_node_fail(map, err, "expected keys and values, such as `%s: ...`", keys->key);
    USF_TRY(usf_json_keep(out, json_object(), err));
    USF_TRY(report_unknown_keys(file, map, keys, err));
    for (; keys->key; keys++)
        USF_TRY(usf_file_go_on(file, read_member(file, map, keys, *out, err), err));
    return USF_OK;
}

usf_status usf_file_read_name(__attribute__((unused)) usf_campaign_file *file, usf_node node,
                              json_t **out, usf_error *err)
{
    usf_name name;
    USF_TRY(usf_node_name(node, &name, err));
    return usf_json_keep(out, json_string(name.text), err);
}

usf_status usf_file_read_version(__attribute__((unused)) usf_campaign_file *file, usf_node node,
                                 json_t **out, usf_error *err)
{
    int64_t version = 0;
    USF_TRY(usf_node_require(node, err));
    USF_TRY(usf_node_int(node, 0, USF_VERSION_MAX, &version, err));
    return usf_json_keep(out, json_integer(version), err);
}

/* By digits, so that neither the locale nor rounding has a say. */
static bool parse_percent(const char *text, usf_share *out)
{
    size_t whole = strspn(text, DIGITS);
    const char *fraction = text + whole + (text[whole] == '.');
    size_t decimals = strspn(fraction, DIGITS);
    const char *rest = fraction + decimals;
    if (whole < 1 || whole > 3 || decimals > 2 || (*rest && strcmp(rest, "%") != 0))
        return false;
    *out = strtoll(text, NULL, 10) * 100 + strtoll(fraction, NULL, 10) * (decimals == 1 ? 10 : 1);
    return *out <= USF_WHOLE_SHARE;
}

usf_status usf_file_read_percent(__attribute__((unused)) usf_campaign_file *file, usf_node node,
                                 json_t **out, usf_error *err)
{
    const char *text = NULL;
    usf_share share = 0;
    USF_TRY(usf_node_text(node, &text, err));
    if (!parse_percent(text, &share))
        return usf_node_fail(
            node, err, "\"%.40s\" is not a number from 0 to 100, with two decimals at most", text);
    return usf_json_keep(out, usf_share_to_json(share), err);
}

usf_status usf_file_read_seconds(__attribute__((unused)) usf_campaign_file *file, usf_node node,
                                 json_t **out, usf_error *err)
{
    int64_t ms = 0;
    USF_TRY(usf_node_duration(node, &ms, err));
    if (ms % 1000)
        return usf_node_fail(node, err, "expected whole seconds");
    if (ms > USF_MAX_CAMPAIGN_DAYS * DAY_MS)
        return usf_node_fail(node, err, "longer than the limit of %d days", USF_MAX_CAMPAIGN_DAYS);
    return usf_json_keep(out, json_integer(ms / 1000), err);
}
