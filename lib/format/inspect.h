/* Describes any of our files for a person, as `unisuf-vcm inspect` does. It needs no key and no
 * trust anchor, and so verifies no signature. */
#pragma once

#include "base/json.h"

/* Gives an object whose "kind" says what the file is. USF_MALFORMED, "unknown-file", if it is none
 * of ours. Encased software and factory key files take constant memory; other files are read
 * whole. */
usf_status usf_inspect_file(const char *path, json_t **out, usf_error *err);
