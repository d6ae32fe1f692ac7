/* What the PSA and the CMS share for a key rotation, in which each stored record is moved from an
 * older key of a keyring to the newest. */
#pragma once

#include "service/call.h"
#include "service/keyring.h"

/* A new array of the keys' labels, the newest first. NULL if memory runs out. */
json_t *usf_keyring_labels(const usf_keyring *ring);

/* Gives the record's MAC under the newest key, but only if `old_mac` is right. Fails as
 * usf_keyring_check does. */
usf_status usf_keyring_renew(const usf_keyring *ring, usf_record record, const char *old_mac,
                             char out[USF_MAC_TEXT_SIZE], usf_error *err);

/* Reads from the body's `member` the label of the key that records are to be moved to.
 * USF_CONFLICT, "replicas-differ", unless that is our newest key too. A replica that has not been
 * reloaded would otherwise move records back to the old key. */
usf_status usf_rotation_target(const usf_call *call, const char *member, const usf_keyring *ring,
                               usf_name *out, usf_error *err);

/* Handles the failure of one record, whose primary key is `place`. A refusal is the record's fault:
 * it goes into the audit trail and the answer's array "skipped", which must exist, and the result
 * is USF_OK, so that one bad row does not hold up the rest. Any other failure is passed on. */
usf_status usf_rotation_skip(usf_call *call, json_t *place, const usf_error *cause, usf_error *err);
