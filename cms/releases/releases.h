/* A release: one part and version, its image's digest, and its encased file. */
#pragma once

#include "cms.h"

#define CMS_RELEASE_COLUMNS                                                                        \
    "r.part, r.version, r.label, r.image_sha256, r.supplier, r.signer, r.signed, r.url, r.size,"   \
    " r.sha256, r.withdrawn, r.key_id, r.mac, r.first_published"

/* Its text is borrowed. */
typedef struct {
    const char *part;
    int64_t version;
    const char *label;
    usf_digest image;
    usf_digest supplier;
    usf_digest signer;
    usf_time signed_at;
    const char *url;
    int64_t size;
    usf_digest file;
    bool withdrawn;
    usf_id key_id;
    const char *mac;
    usf_time first_published; /* As in its envelope. */
} cms_release;

/* As of when its supplier's certificate is judged. */
static inline usf_time cms_release_supplier_time(const cms_release *release)
{
    return release->first_published ? release->first_published : release->signed_at;
}

/* Unchecked. */
cms_release cms_release_from_row(usf_row row);
/* USF_NOT_FOUND, "unknown-release". */
usf_status cms_release_find(usf_call *call, const usf_name *part, int64_t version, usf_rows **rows,
                            cms_release *out, usf_error *err);
usf_status cms_release_check_mac(usf_call *call, const cms_release *release, usf_error *err);
/* Whether it may go to a vehicle: authentic, not withdrawn, and with no revoked signer. Its
 * certificates were valid when it was published, so any failure but a revocation is our fault. */
usf_status cms_release_check(usf_call *call, const cms_release *release, usf_error *err);
usf_status cms_release_write(usf_call *call, const cms_release *release, usf_error *err);
usf_status cms_unknown_release(const char *part, int64_t version, usf_error *err);
