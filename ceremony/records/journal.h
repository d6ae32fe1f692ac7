/* The journal of a run: one JSON object a line, each with the SHA-256 of the line before it. An
 * interrupted run resumes from it. When the run ends, the journal is signed and so becomes the
 * transcript (records/transcript.h).
 *
 * An entry's `event` is "start", "resume", "claim", "step", "failure" or "end". A step's entry has
 * its `facts`: what the step made or found, such as a key's attributes or a certificate. */
#pragma once

#include "base/digest.h"
#include "support/store.h"

#define TRANSCRIPT_TYPE "unisuf.transcript.v1"

/* What a journal needs to know of the plan that it records. The pointers are borrowed. */
typedef struct {
    const char *name;
    const usf_digest *digest; /* Of the plan's file. */
    json_t *parameters;
    size_t step_count;
    const char *asking_token; /* For `unisuf-ceremony ask`, the host's token; otherwise NULL. */
} journal_plan;

/* Begins as zeros. */
typedef struct {
    store_path path; /* Named after the plan and its parameters. If empty, no file is written. */
    bool found;      /* An interrupted run left the file. */
    size_t steps_done;
    json_t *entries; /* An array, or NULL while there is no entry. */
    usf_buf text;
    usf_digest head; /* Of the last line. */
} journal;

void journal_cleanup(journal *record);

/* Sets `path`, and reads the file if an interrupted run of the plan left it. Writes nothing. Fails
 * as journal_parse does. */
usf_status journal_load(const journal_plan *plan, journal *out, usf_error *err);
/* Reads whole lines up to the "end" entry, and leaves the rest in `text`. `path` is for messages.
 * USF_REJECTED, "transcript-altered"; USF_MALFORMED, "unknown-type". */
usf_status journal_parse(const char *path, usf_view *text, journal *out, usf_error *err);

/* Adds the "start" entry, or "resume" if the journal has entries. Call it after journal_load. */
usf_status journal_begin(journal *record, const journal_plan *plan, usf_error *err);
/* The entry is on disk when this returns. Takes the reference to `members`. */
usf_status journal_add(journal *record, const char *event, json_t *members, usf_error *err);

/* A claim is a note from a step to its own next try. Most say that a label was free in a token just
 * before this run used it, so that a resumed run can tell its own key from someone else's. A step
 * may also claim any other text, to record how far it got. */
usf_status journal_claim(journal *record, const char *token, const char *label, usf_error *err);
bool journal_has_claim(const journal *record, const char *token, const char *label);

bool journal_is_event(const json_t *entry, const char *event);
/* A new array of the facts of this kind, such as "restored", from all finished steps. */
json_t *journal_facts(const journal *record, const char *kind);
