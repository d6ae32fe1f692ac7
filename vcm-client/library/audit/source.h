/* Reads the audit trail's records one at a time, in memory that does not grow with the rows: from
 * the CMS, from an export, or from services' logs. Records come in the order of an export, so that
 * several sources can be merged.
 *
 * Open a zeroed source with one of the functions below, and clean it up also if that fails. A
 * source is not thread-safe. */
#pragma once

#include "audit/audit.h"

#include "base/lines.h"
#include "format/trail.h"

/* Progress is reported after each this many rows. */
#define AUDIT_PROGRESS_ROWS 50000

typedef struct audit_source audit_source;
struct audit_source {
    usf_status (*read)(audit_source *self, json_t **out, usf_error *err);
    json_t *record; /* The current one, which the source owns. NULL at the end. */

    /* The records that are in memory, and the index of the next. */
    json_t *page;
    size_t in_page;

    /* From the CMS */
    usf_api cms;
    usf_buf query;  /* The filter, as a URL's query. */
    json_t *chains; /* A page of the list of chains, and the index of the next. */
    size_t in_chains;
    int64_t from;     /* The first row number to read of each chain. */
    usf_hex only;     /* The chain, if one alone is read. */
    json_t *previous; /* Then also the last record that was given. */

    /* From a file */
    const char *path;
    usf_lines *lines;
    int64_t records; /* Read so far. */
    json_t *header;
    bool whole; /* It ended with a closing line that has the right count. */
};

void audit_source_cleanup(audit_source *self);
/* Moves on to the next record. A source that was just opened has none yet. */
usf_status audit_source_next(audit_source *self, usf_error *err);

/* source_cms.c */

/* USF_REJECTED, "trail-tampered". */
usf_status audit_fail_tampered(const char *chain, usf_error *err);

/* `filter` is an object of strings that need no escaping in a URL, or NULL. If it has a vin, round
 * or digest, the records are only rows, and come in the order of their times. */
usf_status audit_source_from_cms(vcm *client, json_t *filter, audit_source *out, usf_error *err);
/* One chain: its entry, then its records from row `from` on. An unknown chain has no records.
 * audit_source_next fails as audit_fail_tampered does for any other record, or one out of order. */
usf_status audit_source_from_chain(vcm *client, const usf_id *chain, int64_t from,
                                   audit_source *out, usf_error *err);

/* source_files.c */

/* `path` must outlive the source. USF_MALFORMED, "malformed-export", here or from
 * audit_source_next. */
usf_status audit_source_from_export(const char *path, audit_source *out, usf_error *err);
/* Reads all the logs at once, and gives each chain's furthest checkpoint in them. Checkpoints made
 * at or after `before` are only counted in `later`. `paths` ends with NULL, or is NULL.
 * USF_MALFORMED, "no-checkpoint", for a file that has none. */
usf_status audit_source_from_logs(const char *const *paths, usf_time before, int64_t *later,
                                  audit_source *out, usf_error *err);
