/* What public.c and public_audit.c share, which define the functions of unisuf/vcm.h. */
#pragma once

#include "client.h"

/* What an operation has filled in. Start it zeroed. */
typedef struct {
    json_t *result;
    usf_error err;
} vcm_outcome;

/* Turns an operation's outcome into the public types, and frees `o->result`. On success `*result`
 * is the JSON as text; on failure it is NULL, and `error` is filled in. Either may be NULL. */
unisuf_status vcm_return_outcome(usf_status status, vcm_outcome *o, char **result,
                                 unisuf_error *error);

/* A caller's list of filters ends at its first NULL, so each name must have a value before that.
 * USF_MALFORMED, "usage". The list may be NULL. */
usf_status vcm_check_pairs(const char *const *filters, usf_error *err);
