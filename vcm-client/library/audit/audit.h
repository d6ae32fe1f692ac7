/* Exporting and verifying the audit trail, as docs/reference/audit.md describes. */
#pragma once

#include "client.h"

typedef struct {
    void (*report)(void *context, const char *line); /* May be NULL. */
    void *context;
} vcm_reporter;

/* Each member of the filter may be NULL. The result counts the rows. */
usf_status vcm_audit_export(vcm *self, const unisuf_audit_filter *filter, usf_sink out,
                            json_t **result, usf_error *err);
usf_status vcm_audit_export_file(vcm *self, const unisuf_audit_filter *filter, const char *path,
                                 json_t **result, usf_error *err);

/* Verifies the export at `path`, or with NULL the database behind `self`; only that needs `self`.
 * USF_REJECTED, "trail-tampered", with the first finding: `result` is then set as well. */
usf_status vcm_audit_verify(vcm *self, const char *path, const unisuf_audit_evidence *evidence,
                            vcm_reporter progress, json_t **result, usf_error *err);

/* Finds the rows of a file's signature and of its order, and checks each up to its checkpoint.
 * USF_NOT_FOUND, "not-in-trail"; USF_REJECTED, "trail-tampered" or "bad-signature". */
usf_status vcm_audit_trace(vcm *self, const char *path, json_t **result, usf_error *err);
