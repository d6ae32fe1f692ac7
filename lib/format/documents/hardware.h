/* Hardware numbers: the one that an ECU has, and the list of those that a release fits. Numbers are
 * compared byte for byte. */
#pragma once

#include "base/json.h"

#define USF_HARDWARE_MAX_LENGTH 64
#define USF_MAX_HARDWARE_NUMBERS 64

/* Printable ASCII with no space at either end; empty where the number is not known. */
typedef struct {
    char text[USF_HARDWARE_MAX_LENGTH + 1];
} usf_hardware;

/* Each number, followed by a line feed. An empty list fits all hardware. */
typedef struct {
    char lines[USF_MAX_HARDWARE_NUMBERS * (USF_HARDWARE_MAX_LENGTH + 1) + 1];
} usf_hardware_list;

/* USF_MALFORMED, "malformed-member". `out` is then unchanged. */
usf_status usf_hardware_parse(usf_view text, usf_hardware *out, usf_error *err);
/* Fails in the same way, or with USF_TOO_LARGE, "too-many". A repeated number counts once. */
usf_status usf_hardware_list_add(usf_hardware_list *list, const char *number, usf_error *err);

/* `lines` is the text of a usf_hardware_list. An unknown number fits only the empty list. */
bool usf_hardware_fits(const char *lines, const usf_hardware *number);
/* Whether all hardware that fits the list `lines` also fits the list `outer`. */
bool usf_hardware_list_within(const char *lines, const char *outer);
/* An array of the numbers, or NULL for the empty list. */
usf_status usf_hardware_list_to_json(const char *lines, json_t **out, usf_error *err);
