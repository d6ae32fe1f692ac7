/* Manifest. */
#pragma once

#include "base/json.h"

/* unisuf.software.v1. An empty image and a reserved part are refused. */
typedef struct {
    usf_name part;
    int64_t version;
    char label[256]; /* Empty if it has none. */
    int64_t size;
    usf_digest sha256;
} usf_manifest;

usf_status usf_manifest_read(usf_view json, usf_manifest *out, usf_error *err);
