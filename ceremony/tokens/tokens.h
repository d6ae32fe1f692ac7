/* Opens the tokens of a ceremony directory by name, one at a time, and finds their PINs. */
#pragma once

#include "plan/run.h"
#include "tokens/description.h"

/* Labels that begin with this are the program's own. A plan cannot make such a key. */
#define OWN_LABEL_PREFIX "unisuf."

/* Opens the token and logs in, unless it is the open one. This closes any other token, so free that
 * token's keys and sessions first. `out` is `run->token`, and is lent until then. It may ask on the
 * terminal for a PIN or for shares. */
usf_status tokens_use(ceremony_run *run, const char *name, usf_token **out, usf_error *err);
/* Calls tokens_use, and finds a signing key by its label alone. The chain of `out` is the
 * directory's for that key, and is empty if the key has no certificate. */
usf_status tokens_find_signer(ceremony_run *run, const char *name, const char *label,
                              usf_identity *out, EVP_PKEY **public_key, usf_error *err);

/* The rest is for steps that set or change a PIN, and so cannot log in first. */

/* Closes the open token, and loads the description of the named one. */
usf_status tokens_load(ceremony_run *run, const char *name, token_description *out, usf_error *err);
/* Whether the token's PINs come from the custodians' secret. Only the root token's can. */
bool tokens_derives_pins(const char *name, const token_description *description);
/* Puts the user's PIN into the settings, unless they name its file or the token needs none. A
 * `fresh` PIN is one that is about to be set. */
usf_status tokens_find_pin(ceremony_run *run, const char *name, bool fresh,
                           token_description *description, usf_error *err);
/* Reads a PIN from the terminal, twice if it is `fresh`: USF_REJECTED, "pins-differ". The prompt
 * begins with `whose`, such as "Officer's PIN". */
usf_status tokens_ask_pin(const char *name, const char *whose, bool fresh, usf_secret **out,
                          usf_error *err);
