/* The settings that every daemon has. */
#pragma once

#include "config/config.h"

#define USF_SERVING_KEYS "listen monitor connections requests log_level database"

/* Its text is borrowed from the configuration. Only the log level can change without a restart. */
typedef struct {
    const char *listen;
    char monitor[280];
    int64_t max_connections;
    int64_t max_requests;
    int log_level;
    const char *database;
    int64_t database_connections;
} usf_serving;

usf_status usf_serving_read(usf_node root, usf_serving *out, usf_error *err);
