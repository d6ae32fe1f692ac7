/* A group is a name for a list of vehicles. The list is stored under its digest
 * (format/campaign/group.h), and never changes. The CMS's MAC binds the name to the digest. */
#pragma once

#include "cms.h"

#include "format/campaign/group.h"

/* USF_CONFLICT, "incomplete-group", unless every block of these members is stored. */
usf_status cms_require_members(usf_call *call, const usf_members *members, usf_error *err);
/* A cms_mac_rotator (see keys/stale_rows.h) for `cms.groups`. */
usf_status cms_rotate_group_mac(usf_call *call, usf_row row, char *out, usf_error *err);
