/* Adds to a checker's lists of findings and of unsealed rows. docs/reference/audit.md explains each
 * `kind`. These fail only if memory runs out. */
#pragma once

#include "audit/checker.h"

/* Findings and unsealed ranges past this many are only counted. */
#define AUDIT_MAX_LISTED 1000

/* A finding about the current chain as a whole, or between chains about the trail. */
usf_status audit_add_finding(audit_checker *self, const char *kind, usf_error *err,
                             const char *format, ...) USF_PRINTF(4, 5);
/* A finding about the rows `first` to `last` of the current chain. It becomes the chain's
 * `last_finding`. */
usf_status audit_add_row_finding(audit_checker *self, const char *kind, int64_t first, int64_t last,
                                 const char *cause, usf_error *err);
/* If the last finding is of this kind and ends at the chain's last row so far, makes it end at
 * `last`, and returns true. A run of like faults is thus one finding. */
bool audit_extend_finding(audit_chain *chain, const char *kind, int64_t last);
/* Notes as removed the rows that follow the chain's last so far, up to `last`. */
usf_status audit_add_missing_rows(audit_checker *self, int64_t last, const char *cause,
                                  usf_error *err);
/* Lists the rows after the chain's last good checkpoint. They are no finding: a running or crashed
 * process has some. */
usf_status audit_add_unsealed_rows(audit_checker *self, usf_error *err);

/* Replaces a finding's "cause" with a whole "message". Call it once all records are checked, since
 * a later row may still correct a finding. */
usf_status audit_word_finding(json_t *finding, usf_error *err);
