/* What the PSA and the CMS share when they move records to the newest keys of their keyrings. */
#pragma once

#include "service/call.h"
#include "service/keyring.h"

/* An array of the labels, the newest first. NULL if memory runs out. */
json_t *usf_keyring_labels(const usf_keyring *ring);

/* Gives the record's MAC under the newest key, but only if `old_mac` is right. Fails as
 * usf_keyring_check does. */
usf_status usf_keyring_renew(const usf_keyring *ring, usf_record record, const char *old_mac,
                             char out[USF_MAC_TEXT_SIZE], usf_error *err);

/* Reads the label that the request wants records moved to. USF_CONFLICT, "replicas-differ", unless
 * that is the newest key here too: a replica that lags behind would move them back. */
usf_status usf_renewal_target(const usf_call *call, const char *member, const usf_keyring *ring,
                              usf_name *out, usf_error *err);

/* If the cause is the record's fault, adds it to the answer's "skipped" and to the audit trail, so
 * that one bad row does not hold up the rest. Any other cause is passed on. */
usf_status usf_renewal_skip(usf_call *call, json_t *place, const usf_error *cause, usf_error *err);
