/* The settings that the three services and the gateway all have. */
#pragma once

#include "config/config.h"

/* Their top-level keys, for the list that a daemon gives usf_node_keys. */
#define USF_DAEMON_KEYS "listen monitor connections requests log_level database"

/* Its text is borrowed from the configuration. Only the log level can change without a restart. */
typedef struct {
    const char *listen;
    char monitor[280];
    int64_t max_connections;
    int64_t max_requests; /* 0 for the server's default. */
    int log_level;
    const char *database; /* A libpq connection string. */
    int64_t database_connections;
} usf_daemon_settings;

usf_status usf_daemon_settings_read(usf_node root, usf_daemon_settings *out, usf_error *err);
