/* The part of `take` that deals with an answer's certificates, roots and CRLs. */
#pragma once

#include "plan/run.h"

/* The signer must be certified for ceremonies under a root that the directory has or, if it has
 * none yet, under one in the answer. No root may be another key than the directory's of that name.
 * USF_REJECTED, "another-root". */
usf_status take_check_signer(const gap_file *answer, usf_error *err);
/* Stores them in pki/. The step's token must be open: a certificate is stored only once the token
 * has proved that it holds the key. An answer that is older than one taken before replaces no
 * file. */
usf_status take_files(ceremony_run *run, const plan_step *step, usf_error *err);
