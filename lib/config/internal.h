/* The inside of a usf_config. Private to lib/config. */
#pragma once

#include "config/config.h"

#include <yaml.h>

struct usf_config {
    char *path;
    usf_digest digest;
    yaml_document_t document;
    bool loaded;
    USF_LIST(char *) paths; /* Those that usf_node_path lent out. */
};
