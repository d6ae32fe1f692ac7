/* The custodians: handing their shares out, and taking them in. A set is all the shares of one
 * secret. Its custody document, custody/N.json, gives the set's id, its threshold and a check
 * value, and is no secret. Nothing here touches a token. */
#pragma once

#include "cli/cli.h"
#include "custody/share.h"
#include "support/store.h"

#define CUSTODY_TYPE "unisuf.custody.v1"
/* Where a plan with `keep_share` leaves its one share, and the root token's PIN for other tools. */
#define CUSTODY_KEPT_SHARE "tokens/" ROOT_TOKEN "/share"
#define CUSTODY_KEPT_PIN "tokens/" ROOT_TOKEN "/pin"
/* Of the root token's PINs, in hex digits. */
#define CUSTODY_PIN_LENGTH 32
/* Exists while the root token may still have the PINs of the set before; see steps/new_shares.c. */
#define CUSTODY_OLD_SECRET "custody/handover.json"

/* Where shares come from and go to: --share and --shares-to, or else the terminal. */
typedef struct {
    const usf_cli *cli;
    const char *origin; /* The directory that the paths in those options are relative to. */
    bool rehearsal;     /* Both options are ignored, and new shares go to files in shares/. */
} custody_options;

typedef struct {
    int threshold;
    int custodians;
    bool keep_share; /* The one share goes to CUSTODY_KEPT_SHARE. */
} custody_terms;

/* Also true if custody/ cannot be listed, so that such a directory is not taken for a new one. */
bool custody_exists(void);
/* The path of the custody document in force or, with an `ahead` of 1, of the next. */
usf_status custody_path(unsigned ahead, store_path *out, usf_error *err);
/* The custody document in force, which the caller owns. */
usf_status custody_read(json_t **out, usf_error *err);

/* Joins the secret of the set that a custody document describes. The shares come from --share, from
 * CUSTODY_KEPT_SHARE or from the terminal, in that order of preference. Fails as share_add and
 * shares_join do, or with "no-terminal" or "cancelled". */
usf_status custody_gather(const custody_options *options, const json_t *document, usf_secret **out,
                          share_set_id *set, usf_error *err);
/* Makes a secret and hands out its shares. `secret` is joined from the shares as they were read or
 * typed back, which proves the copies. The set is in force only once the caller has stored
 * `document`. */
usf_status custody_issue(const custody_options *options, const custody_terms *terms,
                         usf_secret **secret, json_t **document, usf_error *err);

/* Derives the root token's PIN. `who` is "user" or "officer". */
usf_status custody_pin(const usf_secret *secret, const char *who, usf_secret **out, usf_error *err);
