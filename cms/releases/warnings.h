/* Warnings about requests that succeed, but are probably not what the operator meant, such as one
 * with a misspelt part. An answer carries them as `warnings`, an array of sentences. */
#pragma once

#include "format/documents/documents.h"
#include "service/call.h"

/* Warns of a release that may reach no vehicle. `out` must point to NULL, and stays so if there is
 * nothing to say; the caller frees it. Call this before the call's transaction begins, since it may
 * search the fleet for seconds on a connection of its own. */
usf_status cms_warn_of_release(usf_call *call, const usf_manifest *manifest, json_t **out,
                               usf_error *err);
/* For a search of installations that found none: adds a warning to the call's answer if that part
 * and version was never published. */
usf_status cms_warn_of_no_installation(usf_call *call, const usf_name *part, int64_t version,
                                       usf_error *err);
