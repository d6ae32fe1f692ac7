/* The record of a run: one JSON object a line, each with the SHA-256 of the line before it, and a
 * signature of the last such line. Until it is signed it is the journal that a run resumes from. */
#pragma once

#include "plan/plan.h"
#include "support/store.h"
#include "token/identity.h"

#define TRANSCRIPT_TYPE "unisuf.transcript.v1"

typedef struct {
    store_path path; /* Named after the plan and its parameters. Empty: keep no file. */
    bool found;      /* An earlier run left it. */
    size_t steps_done;
    json_t *entries;
    usf_buf text;
    usf_digest head; /* Of the last line. */
} journal;

void journal_cleanup(journal *record);

/* Reads what an interrupted run of the plan left, if any did. */
usf_status journal_load(const ceremony_plan *plan, journal *out, usf_error *err);
usf_status journal_begin(journal *record, const ceremony_plan *plan, usf_error *err);
/* The entry is on disk when this returns. Takes the reference to `members`. */
usf_status journal_add(journal *record, const char *event, json_t *members, usf_error *err);
/* That a label was free in a token, and this run is about to use it. */
usf_status journal_claim(journal *record, const char *token, const char *label, usf_error *err);
bool journal_has_claim(const journal *record, const char *token, const char *label);
/* Signs it, writes its page, and gives it the next number. The signer's chain may be empty. */
usf_status transcript_write(journal *record, const ceremony_plan *plan, const usf_identity *signer,
                            EVP_PKEY *public_key, json_t **result, usf_error *err);

/* Sets `result` if the directory has seen the plan; USF_CONFLICT if with other values. */
usf_status transcript_find_earlier(const ceremony_plan *plan, json_t **result, usf_error *err);
/* Checks the chain, and the signature by the key that it names. "transcript-altered". */
usf_status transcript_read(const char *path, journal *out, usf_error *err);

/* Whether `end`'s `public_key` was certified for ceremonies at its `time`, by the chain in `pem`.
 */
usf_status transcript_check_signer(const json_t *end, const char *pem, const usf_certs *anchors,
                                   usf_error *err);
/* A new array of the facts of this kind that the record's steps noted. */
json_t *journal_facts(const journal *record, const char *kind);

/* page.c: the page that the witnesses sign. */
usf_status witness_page_compose(const journal *record, const char *transcript,
                                const usf_digest *digest, usf_buf *out, usf_error *err);

/* A SubjectPublicKeyInfo in base64, or NULL; and the same from the member "public_key". */
json_t *public_key_json(const EVP_PKEY *key);
usf_status public_key_from_json(const json_t *object, EVP_PKEY **out, usf_error *err);
