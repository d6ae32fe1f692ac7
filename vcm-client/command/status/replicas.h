/* Asks each configured replica for its status document. */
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

/* Adds this service's URLs under `services`, to be called with a role's key. */
usf_status replicas_add_service(replicas *all, const usf_http_peer *peer, usf_error *err);
/* Adds its URLs under `monitors`. */
usf_status replicas_add_monitors(replicas *all, usf_node monitors, const char *service,
                                 usf_error *err);
/* Asks all at once, each for five seconds and with no retry. */
usf_status replicas_ask(replicas *all, usf_error *err);
/* Whether an earlier entry reached the same process. */
bool replicas_repeat(const replicas *all, size_t index);
