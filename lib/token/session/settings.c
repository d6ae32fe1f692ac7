/* Reads a configuration's `token` section, and describes settings in the same form. */
#include "token/session/session.h"

#include <errno.h>
#include <stdio.h>

#define MAX_SESSIONS 256

static usf_status read_number(usf_node node, unsigned long *out, usf_error *err)
{
    if (!usf_node_present(node))
        return USF_OK;
    const char *text = NULL;
    USF_TRY(usf_node_text(node, &text, err));
    char *end = NULL;
    errno = 0;
    *out = strtoul(text, &end, 16);
    if (text[0] != '0' || text[1] != 'x' || *end || errno || *out == 0 || *out > UINT32_MAX)
        return usf_node_fail(node, err, "\"%s\" is not a number in hex, such as 0x80000170", text);
    return USF_OK;
}

static usf_status read_tuning(usf_node section, usf_token_settings *out, usf_error *err)
{
    int gcm_iv = USF_IV_FROM_CALLER;
    USF_TRY(
        usf_node_choice(usf_node_get(section, "gcm_iv"), "caller token appended", &gcm_iv, err));
    out->gcm_iv = (usf_iv_source)gcm_iv;
    USF_TRY(usf_node_int(usf_node_get(section, "sessions"), 1, MAX_SESSIONS, &out->sessions, err));
    USF_TRY(usf_node_duration(usf_node_get(section, "timeout"), &out->timeout_ms, err));
    USF_TRY(
        usf_node_int(usf_node_get(section, "reload_after"), 1, INT64_MAX, &out->reload_after, err));
    USF_TRY(
        read_number(usf_node_get(section, "key_wrap_mechanism"), &out->key_wrap_mechanism, err));
    USF_TRY(read_number(usf_node_get(section, "padded_wrap_mechanism"), &out->padded_wrap_mechanism,
                        err));
    USF_TRY(read_number(usf_node_get(section, "ecdh_kdf"), &out->ecdh_kdf, err));
    USF_TRY(usf_node_bool(usf_node_get(section, "private_public_keys"), &out->private_public_keys,
                          err));
    USF_TRY(usf_node_bool(usf_node_get(section, "lean_templates"), &out->lean_templates, err));
    USF_TRY(usf_node_bool(usf_node_get(section, "unwrap_needs_length"), &out->unwrap_needs_length,
                          err));
    return usf_node_bool(usf_node_get(section, "read_write_only"), &out->read_write_only, err);
}

static usf_status check_uri(const char *uri, usf_error *err)
{
    USF_OWNED(P11KitUri) *parsed = NULL;
    return usf_uri_parse(uri, USF_URI_FOR_TOKEN, &parsed, err);
}

usf_status usf_token_settings_read(usf_node section, usf_token_settings *out, usf_error *err)
{
    *out = (usf_token_settings){0};
    USF_TRY(usf_node_require(section, err));
    USF_TRY(
        usf_node_keys(section,
                      "module module_parameters uri pin_file sessions timeout reload_after gcm_iv "
                      "key_wrap_mechanism padded_wrap_mechanism ecdh_kdf unwrap_needs_length "
                      "private_public_keys lean_templates read_write_only",
                      err));
    usf_node uri = usf_node_get(section, "uri");
    usf_node parameters = usf_node_get(section, "module_parameters");
    usf_node pin_file = usf_node_get(section, "pin_file");
    USF_TRY(usf_node_path(usf_node_get(section, "module"), &out->module, err));
    USF_TRY(usf_node_text(uri, &out->uri, err));
    USF_TRY(usf_node_within(uri, check_uri(out->uri, err), err));
    if (usf_node_present(parameters))
        USF_TRY(usf_node_text(parameters, &out->module_parameters, err));
    if (usf_node_present(pin_file))
        USF_TRY(usf_node_path(pin_file, &out->pin_file, err));
    return read_tuning(section, out, err);
}

static json_t *describe_number(unsigned long number, unsigned long usual)
{
    char text[24];
    snprintf(text, sizeof text, "0x%lx", number);
    return number && number != usual ? json_string(text) : NULL;
}

static json_t *describe_count(int64_t count, int64_t usual)
{
    return count && count != usual ? json_integer(count) : NULL;
}

json_t *usf_token_settings_describe(const usf_token_settings *settings)
{
    static const char *const iv_sources[] = {NULL, "token", "appended"};
    json_t *const flags[] = {NULL, json_true()};
    return json_pack("{so* ss* so* so* so* so* so* so* so*}", "sessions",
                     describe_count(settings->sessions, USF_DEFAULT_SESSIONS), "gcm_iv",
                     iv_sources[settings->gcm_iv], "key_wrap_mechanism",
                     describe_number(settings->key_wrap_mechanism, CKM_AES_KEY_WRAP),
                     "padded_wrap_mechanism", describe_number(settings->padded_wrap_mechanism, 0),
                     "ecdh_kdf", describe_number(settings->ecdh_kdf, CKD_SHA256_KDF),
                     "unwrap_needs_length", flags[settings->unwrap_needs_length],
                     "private_public_keys", flags[settings->private_public_keys], "lean_templates",
                     flags[settings->lean_templates], "read_write_only",
                     flags[settings->read_write_only]);
}
