/* The tokens of a ceremony directory, by name. */
#pragma once

#include "run.h"

/* A token's settings, and the file that they borrow from. */
typedef struct {
    usf_config *config;
    usf_token_settings settings;
} token_description;

void token_description_cleanup(token_description *description);
/* Reads the `token` section of a file. If there is a softhsm2.conf beside it, points SoftHSM at
 * that, so no token may be open. */
usf_status token_description_load(const char *path, token_description *out, usf_error *err);
usf_status tokens_check_description(const char *name, usf_error *err);

/* Writes the files of a SoftHSM or NSS token that lives in the directory. */
usf_status tokens_describe_software(const char *name, token_kind kind, usf_error *err);

/* Lends the token, logged in, until another is asked for. Free its keys before that. */
usf_status tokens_use(ceremony_run *run, const char *name, usf_token **out, usf_error *err);

/* usf_token_find, by label. */
usf_status tokens_find_key(usf_token *token, const char *label, usf_key_purpose purpose,
                           EVP_PKEY *public_key, usf_key_ref **out, usf_error *err);
/* Notes the token, and the key's attributes as that token gives them. */
usf_status tokens_note_key(ceremony_run *run, const char *name, const char *label, usf_error *err);
