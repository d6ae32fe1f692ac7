/* Judges the trail's records, one chain after another, and keeps what it finds. Not thread-safe. */
#pragma once

#include "client.h"

#include "format/trail.h"

/* Findings and unsealed ranges past this many are only counted. */
#define AUDIT_MAX_LISTED 1000

typedef struct {
    int64_t seq;
    usf_digest hash;
} audit_place;

/* What is known of the chain that is being read. */
typedef struct {
    char id[129];
    json_t *entry; /* Its record; NULL until that is seen. */
    usf_certs certificates;
    EVP_PKEY *key;  /* Borrowed from those; NULL if the entry failed a check. */
    bool unknown;   /* It has records and no entry, so nothing of it can be checked. */
    audit_place at; /* The last row. */
    int64_t sealed; /* The last row that a good checkpoint covers. */
    usf_time_text unsealed_since, unsealed_until;
    bool started; /* Its first row is a process's start. */
    bool ended;   /* A final checkpoint was seen. */
    bool broken;  /* The last row was at fault, so the next may fail for that alone. */
    bool faulted; /* Something was found since the last good checkpoint. */
    /* The latest finding about a row, and the row before it. Later rows may explain it better. */
    json_t *suspect;
    audit_place before_suspect;
    json_t *intruder; /* The row that stood in the suspect's place, if any did. */
} audit_chain;

typedef struct {
    const usf_trust *trust;
    json_t *findings, *unsealed; /* Arrays. */
    json_int_t chains, rows, checkpoints, finding_count, unsealed_rows;
    bool reading;
    audit_chain chain;
} audit_judge;

void audit_judge_cleanup(audit_judge *self);

/* These fail only if memory runs out: what is wrong with the trail becomes a finding. */
usf_status audit_judge_record(audit_judge *self, json_t *record, bool from_log, usf_error *err);
usf_status audit_judge_end_chain(audit_judge *self, usf_error *err);
/* Adds a finding about the current chain, or outside one about the whole. */
usf_status audit_judge_find(audit_judge *self, const char *kind, usf_error *err, const char *format,
                            ...) USF_PRINTF(4, 5);

/* audit_seal.c: USF_REJECTED or USF_MALFORMED, with the reason. */

/* The anchors of the evidence, and those of `self` unless it is NULL. */
usf_status audit_load_trust(vcm *self, const unisuf_audit_evidence *evidence, usf_trust **out,
                            usf_error *err);

/* Checks a chain's certificates and opening signature. `key` is borrowed from `certificates`. */
usf_status audit_check_entry(const json_t *entry, const usf_trust *trust, usf_certs *certificates,
                             EVP_PKEY **key, usf_error *err);
usf_status audit_check_checkpoint(const json_t *record, const json_t *entry, EVP_PKEY *key,
                                  usf_checkpoint *out, usf_error *err);
