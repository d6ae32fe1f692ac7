/* A transcript is the finished record of a run: its journal, an "end" entry that names the signer
 * and the transcript before it, and a last line with the signature. The file is
 * transcripts/NUMBER-PLAN.jsonl. */
#pragma once

#include "records/journal.h"
#include "token/identity.h"

/* Signs the journal, files it under the next number with its witness page, and removes the
 * journal's file. The signer's chain may be empty. `result` is a new object with `status`,
 * `transcript`, `page` and `sha256`. */
usf_status transcript_write(const journal *record, const char *plan_name,
                            const usf_identity *signer, EVP_PKEY *public_key, json_t **result,
                            usf_error *err);

/* Checks the chain of digests, and the signature by the key that the file itself names. That shows
 * that the file is whole, but not whose it is. USF_REJECTED, "transcript-altered". */
usf_status transcript_read(const char *path, journal *out, usf_error *err);
/* Checks that the chain in `pem` leads to an anchor, and certified the `public_key` of `end` for
 * ceremonies at the `time` of `end`. `end` is a transcript's last entry, or an answer's body.
 * USF_REJECTED, "wrong-signer", or as usf_trust_verify fails. */
usf_status transcript_check_signer(const json_t *end, const char *pem, const usf_certs *anchors,
                                   usf_error *err);

/* Sets `result`, with the status "done-before", if the directory has a transcript of this plan.
 * USF_CONFLICT, "already-set-up", if a parameter in `given` had another value then. */
usf_status transcript_find_earlier(const char *plan_name, json_t *given, json_t **result,
                                   usf_error *err);
