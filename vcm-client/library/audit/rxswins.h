/* One RXSWIN of the register. vcm_list gives the list of all. */
#pragma once

#include "client.h"

/* Gives {"rxswin", "entries"}. Each entry is as the list has it, and also has the number of
 * `vehicles` that installed its campaign, and the versions that they ran `before`. USF_NOT_FOUND,
 * "unknown-rxswin". */
usf_status vcm_rxswin_show(vcm *self, const char *rxswin, json_t **result, usf_error *err);
