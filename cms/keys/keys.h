/* Stored keys: the software keys and ECU keys that the PSA has wrapped under its storage key, and
 * bound to their owners with its own MAC. The CMS keeps them, and can neither unwrap nor check
 * them. */
#pragma once

#include "cms.h"

/* Gives a stored key as the routes carry it, from a row with the columns storage_key, wrapped and
 * key_mac. The caller owns the result, which is NULL if memory runs out. */
json_t *cms_stored_key_json(usf_row row, const usf_id *id);
