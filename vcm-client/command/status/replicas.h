/* Asks each configured replica for its status document. A replica is one running process of a
 * service or of the gateway. It may be listed under `services`, where clients call it, and under
 * `monitors`, with its monitoring address. */
#pragma once

#include "client.h"

typedef struct {
    const char *service; /* "pss", "psa", "cms" or "gateway". */
    const char *url;     /* Borrowed from the configuration. */
    bool is_monitor;     /* Otherwise this is where clients call it. */
    usf_http_client *http;
    json_t *status; /* NULL if it gave none; `failure` then says why. */
    usf_error failure;
} replica;

typedef USF_LIST(replica) replicas;
void replicas_cleanup(replicas *all);

/* Adds each of the peer's URLs, to be called with the peer's key. What the peer points to must
 * outlive `all`. */
usf_status replicas_add_service(replicas *all, const usf_http_peer *peer, usf_error *err);
/* Adds the service's URLs under `monitors`, which need no key. */
usf_status replicas_add_monitors(replicas *all, usf_node monitors, const char *service,
                                 usf_error *err);
/* Asks all at once, each for five seconds and with no retry. A replica that gives no status is no
 * failure here. */
usf_status replicas_ask(replicas *all, usf_error *err);
/* Whether an earlier entry has reached the same process, by another of its addresses. */
bool replicas_is_duplicate(const replicas *all, size_t index);
