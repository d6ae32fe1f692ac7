/* Rotating the storage key and the MAC keys. */
#pragma once

#include "client.h"

/* Gives {"keys": [...]}: each key that a service lists or a record names, and what is under it. */
usf_status vcm_key_status(vcm *client, json_t **result, usf_error *err);
/* Moves every record to the newest keys, and gives the status afterwards, with "renewed".
 * USF_CONFLICT, "records-skipped", once it has moved all the others, if some failed their check. */
usf_status vcm_key_rewrap(vcm *client, json_t **result, usf_error *err);
