/* Verifies what the services' audit keys have signed: the opening of each chain, and its
 * checkpoints. */
#pragma once

#include "client.h"

#include "format/trail.h"

/* Gives the trust that audit keys must chain to, which the caller frees: the evidence's anchors and
 * CRLs, and the Producer's anchors of `self` unless that is NULL. USF_MALFORMED, "usage", if there
 * is no anchor at all. */
usf_status audit_load_trust(vcm *self, const unisuf_audit_evidence *evidence, usf_trust **out,
                            usf_error *err);

/* Checks that a trusted audit key of the entry's service has signed the chain's opening. It fills
 * `certificates`, which the caller frees, and only on success sets `key`, which borrows from those.
 * A failure's message gives the reason. */
usf_status audit_verify_opening(const json_t *entry, const usf_trust *trust,
                                usf_certs *certificates, EVP_PKEY **key, usf_error *err);
/* Reads a checkpoint, and checks that it names the entry's service and is signed with `key`.
 * Comparing its hash with the rows is the caller's job. */
usf_status audit_verify_checkpoint(const json_t *record, const json_t *entry, EVP_PKEY *key,
                                   usf_checkpoint *out, usf_error *err);
