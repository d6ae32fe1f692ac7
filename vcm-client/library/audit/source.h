/* The trail's records, one at a time and in constant memory: from the CMS, an export, or logs.
 * Each source gives them in the order of an export. Not thread-safe. */
#pragma once

#include "audit/audit.h"

#include "base/lines.h"
#include "format/trail.h"

#define AUDIT_PROGRESS_ROWS 50000

typedef struct audit_source audit_source;
struct audit_source {
    usf_status (*read)(audit_source *self, json_t **out, usf_error *err);
    json_t *record; /* The current one; NULL at the end. */

    json_t *page;
    size_t in_page;

    /* From the CMS */
    usf_api cms;
    usf_buf query;
    json_t *chains;
    size_t in_chains;
    int64_t from;

    /* From a file */
    const char *path;
    usf_lines *lines;
    int64_t records;
    json_t *header;
    bool whole; /* It ended with a closing line that has the right count. */
};

void audit_source_cleanup(audit_source *self);
/* Moves on to the next record. A source that was just opened has none yet. */
usf_status audit_source_next(audit_source *self, usf_error *err);

/* audit_routes.c */

/* Checks the filter, and gives it as an export's header has it. */
usf_status audit_filter_read(const unisuf_audit_filter *filter, json_t **out, usf_error *err);
/* With a VIN, round or digest in the filter, the records are rows by time. NULL is no filter. */
usf_status audit_source_from_cms(vcm *client, json_t *filter, audit_source *out, usf_error *err);
/* One chain: its entry, then its records from this number on. It may have none. */
usf_status audit_source_from_chain(vcm *client, const usf_id *chain, int64_t from,
                                   audit_source *out, usf_error *err);

/* audit_files.c */

/* `path` is borrowed. USF_MALFORMED, "malformed-export". */
usf_status audit_source_from_export(const char *path, audit_source *out, usf_error *err);
/* The furthest checkpoint of each chain in these logs. Those made at or after `before` are only
 * counted in `later`. USF_MALFORMED, "no-checkpoint". */
usf_status audit_source_from_logs(const char *const *paths, usf_time before, int64_t *later,
                                  audit_source *out, usf_error *err);
