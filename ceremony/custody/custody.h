/* The custodians: handing their shares out, and taking them in. */
#pragma once

#include "plan/run.h"

#define CUSTODY_TYPE "unisuf.custody.v1"
/* Where a plan with `keep_share` leaves the one share. */
#define CUSTODY_KEPT_SHARE "tokens/" ROOT_TOKEN "/share"
#define CUSTODY_KEPT_PIN "tokens/" ROOT_TOKEN "/pin"
/* Of the root token's PINs, in hex digits. */
#define CUSTODY_PIN_LENGTH 32
/* There while the root token may still have the PINs of the set before. */
#define CUSTODY_OLD_SECRET "custody/handover.json"

bool custody_exists(void);
/* The file of the set in force, or of the one `ahead` places after it. */
usf_status custody_path(unsigned ahead, store_path *out, usf_error *err);

/* Sets the run's secret from the shares of the set in force, unless it has it. They come from
 * --share, from KEPT_SHARE or from the terminal. No token is touched. */
usf_status custody_gather(ceremony_run *run, usf_error *err);
/* The same for the set that a custody document describes. */
usf_status custody_gather_set(ceremony_run *run, const json_t *document, usf_error *err);

/* Makes a secret and hands out its shares. `secret` is joined from the shares as they were read or
 * typed back. Until `document` is stored, the set is not in force. */
usf_status custody_issue(ceremony_run *run, const plan_step *step, usf_secret **secret,
                         json_t **document, usf_error *err);
usf_status custody_check_numbers(const plan_step *step, usf_error *err);
usf_status custody_note(ceremony_run *run, usf_error *err);

/* The root token's PIN for "user" or "officer". */
usf_status custody_pin(const usf_secret *secret, const char *who, usf_secret **out, usf_error *err);
