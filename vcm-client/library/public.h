/* What public.c and the public_*.c files share, which define the functions of unisuf/vcm.h. */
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

/* A program built against a later release may pass a flag that this one does not know. Ignoring it
 * would do something other than what was asked. USF_MALFORMED, "usage". */
usf_status vcm_check_flags(unsigned flags, unsigned known, usf_error *err);

typedef struct {
    int (*visit)(void *context, const char *record);
    void *context;
    bool stopped;
} vcm_visitor;

/* Gives each record of a page to the vcm_visitor that is its context. If that has seen enough, this
 * sets `stopped` and fails, which ends the listing. */
usf_status vcm_visit_page(void *context, const json_t *page, usf_error *err);
