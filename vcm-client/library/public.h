/* What the files of exported functions share. */
#pragma once

#include "client.h"

typedef struct {
    json_t *result;
    usf_error err;
} outcome;

/* Hands the caller the result or the error, and releases the result. */
unisuf_status deliver(usf_status status, outcome *o, char **result, unisuf_error *error);
