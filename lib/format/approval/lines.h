/* Writing the lines of an account (account.h). The lines are a JSON array of strings. */
#pragma once

#include "base/json.h"

/* Adds a line, whole, and made safe as usf_text_sanitize does. Put text that the requester is free
 * to choose last in its line, so that it cannot pass for our own words. */
usf_status usf_account_add(json_t *lines, usf_error *err, const char *format, ...) USF_PRINTF(3, 4);

/* Adds each certificate of a PEM member, with its fingerprint, its names and its validity. With
 * `are_vehicles`, it also gives each VIN that a service could read from one. */
usf_status usf_account_add_certificates(json_t *lines, const json_t *body, const char *member,
                                        bool are_vehicles, usf_error *err);

/* Adds the VINs of an array, four to a line. */
usf_status usf_account_add_vins(json_t *lines, const json_t *vins, usf_error *err);
