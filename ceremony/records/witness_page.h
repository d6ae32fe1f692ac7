/* The page that the witnesses of a ceremony print and sign: a summary of the transcript in 80
 * columns, with the digest that ties the paper to the file. */
#pragma once

#include "records/journal.h"

/* Appends the page, which is safe to print whatever the journal holds. `transcript` and `digest`
 * are the name and the SHA-256 of the transcript's file. */
usf_status witness_page_compose(const journal *record, const char *transcript,
                                const usf_digest *digest, usf_buf *out, usf_error *err);
