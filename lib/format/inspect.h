/* Explains any of our files, with no key and no trust anchor. */
#pragma once

#include "base/json.h"

/* An object whose "kind" says what the file is. Encased software takes constant memory. */
usf_status usf_inspect_file(const char *path, json_t **out, usf_error *err);
