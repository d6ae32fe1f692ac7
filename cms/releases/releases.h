/* A release is one published version of one part: its image's digest, who signed it, where its
 * encased file is, and which software key opens that. The CMS's MAC covers all of it. */
#pragma once

#include "cms.h"

/* What cms_release_from_row needs, for a query that calls `cms.releases` r. */
#define CMS_RELEASE_COLUMNS                                                                        \
    "r.part, r.version, r.label, r.image_sha256, r.supplier, r.signer, r.signed, r.url, r.size,"   \
    " r.sha256, r.withdrawn, r.key_id, r.mac, r.first_published, r.hardware"

/* Its strings are borrowed, usually from the rows that it was read from. */
typedef struct {
    const char *part;
    int64_t version;
    const char *label;
    usf_digest image;    /* Of the supplier's plain image. */
    usf_digest supplier; /* Of the certificate that signed the manifest. */
    usf_digest signer;   /* Of the Producer's certificate that signed the encased file. */
    usf_time signed_at;  /* When it did so. */
    /* These three describe the encased file. */
    const char *url;
    int64_t size;
    usf_digest file;
    bool withdrawn;
    usf_id key_id;
    const char *mac;
    /* 0, unless the release was encased anew after its supplier's certificate had expired. It is
     * then the time of the first publication, which the encased file's envelope carries too. */
    usf_time first_published;
    const char *hardware; /* The lines of a usf_hardware_list. */
} cms_release;

/* The time at which the supplier's certificate must have been valid. */
static inline usf_time cms_release_supplier_time(const cms_release *release)
{
    return release->first_published ? release->first_published : release->signed_at;
}

/* Neither of these two checks the MAC. `out` borrows from `rows`, which the caller frees also after
 * a failure. USF_NOT_FOUND, "unknown-release". */
cms_release cms_release_from_row(usf_row row);
usf_status cms_release_find(usf_call *call, const usf_name *part, int64_t version, usf_rows **rows,
                            cms_release *out, usf_error *err);
/* Always fails, with the refusal that cms_release_find gives. */
usf_status cms_unknown_release(const char *part, int64_t version, usf_error *err);

usf_status cms_release_check_mac(usf_call *call, const cms_release *release, usf_error *err);
/* Passes if the release may go to a vehicle: its MAC is right, it is not withdrawn, and neither its
 * supplier nor its signer is revoked. A pass is cached until trust changes.
 *
 * usf_error_is_revocation is true of a withdrawal too. Any other failure is the Producer's to mend,
 * since the certificates were valid when the release was published, and must not be taken for
 * "there is no update". */
usf_status cms_release_check(usf_call *call, const cms_release *release, usf_error *err);
/* Stores the release with a new MAC, and adds its audit row. It needs the call's transaction.
 * USF_CONFLICT, "race", if another request has meanwhile withdrawn it or given it another image. */
usf_status cms_release_write(usf_call *call, const cms_release *release, usf_error *err);
/* A cms_mac_rotator (see keys/stale_rows.h) for `cms.releases`. */
usf_status cms_rotate_release_mac(usf_call *call, usf_row row, char *out, usf_error *err);
