#include "tester/inquiry.h"

#include "base/encoding.h"

#include <string.h>

#define READ_REQUEST(identifier) BYTES(UDS_READ_DATA, (identifier) >> 8, (identifier) % 0x100)
#define IDENTIFIER_SIZE 2

/* Finds the line "NAME NUMBER". `out` is -1 if there is none. */
static usf_status find_number(usf_view lines, const char *name, int64_t *out, usf_error *err)
{
    USF_OWNED(usf_buf) text = {0};
    USF_TRY(usf_buf_append(&text, lines, err));
    char *rest = (char *)text.data;
    *out = -1;
    for (char *line; (line = strsep(&rest, "\n"));)
        if (strcmp(strsep(&line, " "), name) == 0 && line)
            return usf_decimal_decode(line, 0, USF_VERSION_MAX, out, err);
    return USF_OK;
}

static usf_status find_version(usf_view lines, usf_item *item, usf_error *err)
{
    int64_t version = 0;
    if (find_number(lines, item->part.text, &version, err) != USF_OK)
        return err->status == USF_UNAVAILABLE ? usf_failure(err)
                                              : uds_confused("a malformed version", err);
    if (version < 0)
        return usf_fail(err, USF_REJECTED, "wrong-part", "the ECU has no part \"%s\"",
                        item->part.text);
    item->version = version;
    return USF_OK;
}

usf_status inquiry_versions(uds_client *link, usf_items *parts, usf_error *err)
{
    usf_view lines;
    USF_TRY(
        uds_client_request(link, READ_REQUEST(UDS_DATA_VERSIONS), IDENTIFIER_SIZE, &lines, err));
    for (size_t i = 0; i < parts->count; i++)
        if (usf_name_is(&parts->items[i].ecu, link->doip.ecu->name.text))
            USF_TRY(find_version(lines, &parts->items[i], err));
    return USF_OK;
}

static bool is_padding(uint8_t byte)
{
    return byte == ' ' || byte == 0x00 || byte == 0xFF;
}

/* ECUs pad a number to the width of its field. */
static usf_view without_padding(usf_view text)
{
    while (text.len > 0 && text.data[0] == ' ')
        text = usf_view_slice(text, 1, SIZE_MAX);
    while (text.len > 0 && is_padding(text.data[text.len - 1]))
        text.len--;
    return text;
}

/* Another maker's ECU may mean something else by either identifier, so an answer of another form
 * counts as none. */
usf_ecu_traits inquiry_traits(uds_client *link)
{
    usf_ecu_traits traits = {link->doip.ecu->name, .downloads = 1};
    usf_error ignored;
    usf_view data = uds_client_ask_briefly(link, READ_REQUEST(UDS_DATA_HARDWARE), IDENTIFIER_SIZE);
    (void)usf_hardware_parse(without_padding(data), &traits.hardware, &ignored);
    data = uds_client_ask_briefly(link, READ_REQUEST(UDS_DATA_ABILITIES), IDENTIFIER_SIZE);
    int64_t downloads = 0;
    if (find_number(data, UDS_ABILITY_DOWNLOADS, &downloads, &ignored) == USF_OK && downloads > 1)
        traits.downloads = downloads < UINT8_MAX ? downloads : UINT8_MAX;
    return traits;
}
