#include "common/settings.h"

#include "base/encoding.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

usf_status settings_vin(usf_node node, usf_vin *out, usf_error *err)
{
    const char *text = NULL;
    USF_TRY(usf_node_text(node, &text, err));
    if (usf_vin_parse(text, out, err) != USF_OK)
        return usf_node_fail(node, err, "%s", err->message);
    return USF_OK;
}

usf_status settings_address(usf_node node, uint16_t *out, usf_error *err)
{
    if (!usf_node_present(node))
        return USF_OK;
    const char *text = NULL;
    USF_TRY(usf_node_text(node, &text, err));
    uint8_t bytes[2];
    if (strncmp(text, "0x", 2) != 0 || usf_hex_decode(text + 2, bytes, sizeof bytes, err) != USF_OK)
        return usf_node_fail(node, err, "\"%s\" is not a logical address such as 0x1000", text);
    *out = (uint16_t)usf_uint_read(bytes, sizeof bytes);
    return USF_OK;
}

usf_status settings_parts(usf_node node, const usf_name *ecu, usf_items *out, usf_error *err)
{
    USF_TRY(usf_node_require(node, err));
    USF_TRY(usf_node_keys(node, NULL, err));
    for (size_t i = 0; i < usf_node_count(node); i++) {
        usf_node entry = usf_node_at(node, i);
        usf_item item = {.ecu = *ecu};
        if (usf_part_parse(entry.key, &item.part, err) != USF_OK)
            return usf_node_fail(entry, err, "%s", err->message);
        if (out->count == USF_MAX_PARTS)
            return usf_node_fail(entry, err, "more than %d parts", USF_MAX_PARTS);
        USF_TRY(usf_node_require(entry, err));
        USF_TRY(usf_node_int(entry, 0, USF_VERSION_MAX, &item.version, err));
        USF_TRY(usf_list_push(out, item, err));
    }
    return USF_OK;
}

usf_status settings_trust(usf_node section, const char *name, usf_trust **out, usf_error *err)
{
    USF_TRY(usf_node_require(section, err));
    USF_TRY(usf_node_keys(section, "anchors crls", err));
    const char *path = NULL;

    USF_OWNED(usf_certs) anchors = {0};
    usf_node files = usf_node_get(section, "anchors");
    USF_TRY(usf_node_require(files, err));
    for (size_t i = 0; i < usf_node_count(files); i++) {
        USF_TRY(usf_node_path(usf_node_at(files, i), &path, err));
        USF_TRY(usf_node_within(files, usf_certs_read_file(path, &anchors, err), err));
    }

    USF_OWNED(usf_crls) crls = {0};
    files = usf_node_get(section, "crls");
    for (size_t i = 0; i < usf_node_count(files); i++) {
        USF_TRY(usf_node_path(usf_node_at(files, i), &path, err));
        USF_TRY(usf_node_within(files, usf_crls_read_file(path, &crls, err), err));
    }
    USF_TRY(usf_node_within(section, usf_trust_new(name, &anchors, &crls, false, out, err), err));
    char setting[48];
    snprintf(setting, sizeof setting, "`%s.anchors`", section.key);
    usf_trust_set_origin(*out, setting, program_invocation_short_name);
    return USF_OK;
}
