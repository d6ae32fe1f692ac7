/* The tokens of a ceremony directory, by name. */
#pragma once

#include "plan/run.h"

/* Labels that begin so are the program's own, and no plan's. */
#define OWN_LABEL_PREFIX "unisuf."

/* A token's settings, and the file that they borrow from. */
typedef struct {
    usf_config *config;
    usf_token_settings settings;
    bool own_pins; /* `pins: own`: even as the root token, its PINs do not come from the shares. */
    usf_secret *derived_pin;
} token_description;

void token_description_cleanup(token_description *description);
/* Reads the `token` section of a file. If there is a softhsm2.conf beside it, points SoftHSM at
 * that, so no token may be open. */
usf_status token_description_load(const char *path, token_description *out, usf_error *err);
usf_status tokens_check_description(const char *name, usf_error *err);

/* Writes the files of a SoftHSM or NSS token that lives in the directory. */
usf_status tokens_describe_software(const char *name, token_kind kind, usf_error *err);

/* Closes the open token, and loads the description of this one. */
usf_status tokens_load(ceremony_run *run, const char *name, token_description *out, usf_error *err);
/* Whether the token's PINs come from the custodians' secret. */
bool tokens_derives_pins(const char *name, const token_description *description);
/* Gives the settings the user's PIN, unless they name its file or the token needs none. A `fresh`
 * one is about to be set, and is asked for twice. */
usf_status tokens_find_pin(ceremony_run *run, const char *name, bool fresh,
                           token_description *description, usf_error *err);
/* Reads a PIN from the terminal, twice if it is `fresh`. `whose` is such as "PIN". */
usf_status tokens_ask_pin(const char *name, const char *whose, bool fresh, usf_secret **out,
                          usf_error *err);

/* Lends the token, logged in, until another is asked for. Free its keys before that. */
usf_status tokens_use(ceremony_run *run, const char *name, usf_token **out, usf_error *err);
/* Finds a signing key by its label alone, and reads the chain that the directory has for it. */
usf_status tokens_find_signer(ceremony_run *run, const char *name, const char *label,
                              usf_identity *out, EVP_PKEY **public_key, usf_error *err);
