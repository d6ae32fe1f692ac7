/* What succeeds, but is probably not what the operator meant. Answers carry these as `warnings`. */
#pragma once

#include "format/documents/documents.h"
#include "service/call.h"

/* For a release that may reach no vehicle. Leaves `out` NULL if there is nothing to say. Ask before
 * the call's transaction begins, since this may search the whole fleet. */
usf_status cms_warn_of_release(usf_call *call, const usf_manifest *manifest, json_t **out,
                               usf_error *err);
/* Adds to the call's answer, an empty list of installations, if no such release exists. */
usf_status cms_warn_of_no_installation(usf_call *call, const usf_name *part, int64_t version,
                                       usf_error *err);
