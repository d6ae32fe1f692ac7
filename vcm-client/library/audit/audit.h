/* The auditor's operations on the audit trail, as docs/reference/audit.md describes them. The CMS
 * serves the trail, and all checking happens here. client.h has the conventions. */
#pragma once

#include "client.h"

/* Where progress goes, for an operation that may have no client. */
typedef struct {
    void (*report)(void *context, const char *line); /* May be NULL. */
    void *context;
} vcm_reporter;

/* What to export, and in which form. Zeroed, it asks for a full export. */
typedef struct {
    unisuf_audit_filter filter;
    const char *part; /* One more filter, which the public struct has no room for. May be NULL. */
    bool as_csv;
} vcm_audit_query;

/* The result counts the rows. After a failure, the sink may have had a part of the export; a file
 * appears whole or not at all. */
usf_status vcm_audit_export(vcm *self, const vcm_audit_query *query, usf_sink out, json_t **result,
                            usf_error *err);
usf_status vcm_audit_export_file(vcm *self, const vcm_audit_query *query, const char *path,
                                 json_t **result, usf_error *err);

/* Verifies the export at `path`, or the database if `path` is NULL. For an export, `self` may be
 * NULL. `evidence` must not be. Tampering is USF_REJECTED, "trail-tampered", with the first
 * finding; `result` is then set as well, and lists them. */
usf_status vcm_audit_verify(vcm *self, const char *path, const unisuf_audit_evidence *evidence,
                            vcm_reporter progress, json_t **result, usf_error *err);

/* Finds the rows of a file's signature and of its order, or of a supplier's image, and checks each
 * up to its checkpoint. USF_NOT_FOUND, "not-in-trail"; USF_REJECTED, "trail-tampered" or
 * "bad-signature". */
usf_status vcm_audit_trace(vcm *self, const char *path, json_t **result, usf_error *err);
