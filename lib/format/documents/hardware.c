#include "format/documents/hardware.h"

#include <stdio.h>
#include <string.h>

usf_status usf_hardware_parse(usf_view text, usf_hardware *out, usf_error *err)
{
    bool is_valid = text.len > 0 && text.len <= USF_HARDWARE_MAX_LENGTH && text.data[0] != ' ' &&
                    text.data[text.len - 1] != ' ';
    for (size_t i = 0; is_valid && i < text.len; i++)
        is_valid = text.data[i] >= ' ' && text.data[i] <= '~';
    if (!is_valid)
        return usf_fail(err, USF_MALFORMED, "malformed-member",
                        "a hardware number has 1 to %d printable ASCII characters, and no space "
                        "at either end",
                        USF_HARDWARE_MAX_LENGTH);
    *out = (usf_hardware){0};
    memcpy(out->text, text.data, text.len);
    return USF_OK;
}

/* Takes the first line off `lines`. False if none is left. */
static bool next_line(const char **lines, usf_view *out)
{
    const char *end = strchr(*lines, '\n');
    if (!end)
        return false;
    *out = (usf_view){(const uint8_t *)*lines, (size_t)(end - *lines)};
    *lines = end + 1;
    return true;
}

usf_status usf_hardware_list_add(usf_hardware_list *list, const char *number, usf_error *err)
{
    usf_hardware parsed;
    USF_TRY(usf_hardware_parse(usf_view_text(number), &parsed, err));
    size_t count = 0;
    const char *rest = list->lines;
    for (usf_view line; next_line(&rest, &line); count++)
        if (usf_view_equal(line, usf_view_text(parsed.text)))
            return USF_OK;
    if (count == USF_MAX_HARDWARE_NUMBERS)
        return usf_fail(err, USF_TOO_LARGE, "too-many",
                        "more hardware numbers than the limit of %d", USF_MAX_HARDWARE_NUMBERS);
    size_t used = strlen(list->lines);
    snprintf(list->lines + used, sizeof list->lines - used, "%s\n", parsed.text);
    return USF_OK;
}

bool usf_hardware_fits(const char *lines, const usf_hardware *number)
{
    if (!*lines)
        return true;
    for (usf_view line; next_line(&lines, &line);)
        if (usf_view_equal(line, usf_view_text(number->text)))
            return true;
    return false;
}

bool usf_hardware_list_within(const char *lines, const char *outer)
{
    if (!*lines)
        return !*outer;
    for (usf_view line; next_line(&lines, &line);) {
        usf_hardware number;
        if (usf_hardware_parse(line, &number, &(usf_error){0}) != USF_OK ||
            !usf_hardware_fits(outer, &number))
            return false;
    }
    return true;
}

usf_status usf_hardware_list_to_json(const char *lines, json_t **out, usf_error *err)
{
    USF_OWNED(json_t) *array = NULL;
    if (*lines)
        USF_TRY(usf_json_keep(&array, json_array(), err));
    for (usf_view line; next_line(&lines, &line);)
        USF_TRY(usf_json_push(array, json_stringn((const char *)line.data, line.len), err));
    *out = USF_TAKE(array);
    return USF_OK;
}
