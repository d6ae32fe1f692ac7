/* How to reach a token: its file tokens/NAME/token.yaml. Nothing here opens a token. */
#pragma once

#include "plan/step.h"

/* Begins as zeros. The settings borrow from `config` and `derived_pin`. */
typedef struct {
    usf_config *config;
    usf_token_settings settings;
    bool own_pins; /* `pins: own`: even as the root token, its PINs do not come from the shares. */
    usf_secret *derived_pin;
} token_description;

void token_description_cleanup(token_description *description);
/* Reads the `token` section of a file. It also sets SOFTHSM2_CONF, to the softhsm2.conf beside the
 * file if there is one, so close any open token first. */
usf_status token_description_load(const char *path, token_description *out, usf_error *err);
/* Checks that the named token's file can be read, and changes nothing. */
usf_status token_description_check(const char *name, usf_error *err);
/* Writes the description of a SoftHSM or NSS token that keeps its objects in the directory. */
usf_status token_description_write(const char *name, token_kind kind, usf_error *err);
