/* Checks the audit trail's records as they stream by, and collects what is wrong with them as
 * findings.
 *
 * Each service process writes a hash chain of rows. The chain's entry names its service, its audit
 * key and its head, which is its last row. A checkpoint is the audit key's signature on the hash of
 * one row, and so seals all rows up to that one. docs/reference/audit.md has the rules. A checker
 * is not thread-safe. */
#pragma once

#include "client.h"

#include "format/trail.h"

/* A row's number and its hash. */
typedef struct {
    int64_t seq;
    usf_digest hash;
} audit_place;

/* What is known of the chain that is being read. */
typedef struct {
    char id[129];
    json_t *entry; /* NULL until it is seen. */
    usf_certs certificates;
    EVP_PKEY *key;  /* The audit key, borrowed from those. NULL if the entry failed a check. */
    bool unknown;   /* It has records and no entry, so nothing of it can be checked. */
    audit_place at; /* The last row so far. */
    int64_t sealed; /* The last row that a good checkpoint covers. */
    usf_time_text unsealed_since, unsealed_until; /* The times of the rows after that. */
    bool started;                                 /* Its first row is a process's start. */
    bool ended;                                   /* A final checkpoint was seen. */
    bool broken;  /* The last row was at fault, so the next may fail for that alone. */
    bool faulted; /* Something was found since the last good checkpoint. */
    /* The latest finding about rows, and the place before them. A later row may show that the
     * finding needs correcting. */
    json_t *last_finding;
    audit_place before_finding;
    json_t *misfit_row; /* The row with the wrong hash, if that was the finding. */
} audit_chain;

/* Start one as {trust, json_array(), json_array()}. */
typedef struct {
    const usf_trust *trust;      /* Borrowed. What audit keys must chain to. */
    json_t *findings, *unsealed; /* Arrays, which findings.h fills. */
    json_int_t chains, rows, checkpoints, finding_count, unsealed_rows;
    bool reading; /* Whether `chain` is in use. */
    audit_chain chain;
} audit_checker;

void audit_checker_cleanup(audit_checker *self);

/* Give it the records in the order of an export, and call audit_end_chain after the last.
 * `from_log` marks a checkpoint from a service's log. These fail only if memory runs out: what is
 * wrong with the trail becomes a finding. */
usf_status audit_check_record(audit_checker *self, json_t *record, bool from_log, usf_error *err);
usf_status audit_end_chain(audit_checker *self, usf_error *err);
