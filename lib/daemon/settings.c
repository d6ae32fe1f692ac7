#include "daemon/settings.h"

#include "base/encoding.h"
#include "base/log.h"
#include "base/text.h"

#include <stdio.h>
#include <string.h>

/* With this many connections and their threads, a daemon stays under 64 MiB. */
#define DEFAULT_CONNECTIONS 384

/* The default is on loopback, at the port after that of `listen`. */
static usf_status read_monitor(usf_node monitor, usf_daemon_settings *out, usf_error *err)
{
    const char *text = NULL;
    if (usf_node_present(monitor)) {
        USF_TRY(usf_node_text(monitor, &text, err));
        usf_text_copy(out->monitor, sizeof out->monitor, text);
        return USF_OK;
    }
    const char *colon = strrchr(out->listen, ':');
    int64_t port = 0;
    if (!colon || usf_decimal_decode(colon + 1, 1, 65534, &port, err) != USF_OK)
        return usf_node_fail(monitor, err, "missing, and `listen` has no port to follow");
    snprintf(out->monitor, sizeof out->monitor, "127.0.0.1:%d", (int)port + 1);
    return USF_OK;
}

usf_status usf_daemon_settings_read(usf_node root, usf_daemon_settings *out, usf_error *err)
{
    *out = (usf_daemon_settings){.max_connections = DEFAULT_CONNECTIONS,
                                 .log_level = USF_LOG_INFO,
                                 .database_connections = 8};
    USF_TRY(usf_node_text(usf_node_get(root, "listen"), &out->listen, err));
    USF_TRY(read_monitor(usf_node_get(root, "monitor"), out, err));
    USF_TRY(usf_node_int(usf_node_get(root, "connections"), 1, 10000, &out->max_connections, err));
    USF_TRY(usf_node_int(usf_node_get(root, "requests"), 1, 10000, &out->max_requests, err));
    USF_TRY(usf_node_choice(usf_node_get(root, "log_level"), "debug info warning error",
                            &out->log_level, err));
    usf_node database = usf_node_get(root, "database");
    USF_TRY(usf_node_keys(database, "connect connections", err));
    USF_TRY(usf_node_text(usf_node_get(database, "connect"), &out->database, err));
    return usf_node_int(usf_node_get(database, "connections"), 2, 256, &out->database_connections,
                        err);
}
