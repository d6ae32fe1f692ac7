/* A server's open connections, and the thread that holds each to its deadline. */
#pragma once

#include "base/file.h"

#include <gnutls/gnutls.h>

typedef enum {
    USF_PEER_WAITING,  /* For a handshake, or for a request's head. */
    USF_PEER_SENDING,  /* A body. */
    USF_PEER_HANDLING, /* Its thread is in a handler, and leaves the socket alone. */
    USF_PEER_REPLYING,
    USF_PEER_CUT,
} usf_peer_state;

typedef struct usf_connections usf_connections;
typedef struct usf_connection usf_connection;

usf_status usf_connections_start(size_t limit, usf_connections **out, usf_error *err);
void usf_connections_stop(usf_connections *all);

/* At the limit, this cuts the connection that has waited longest, and first those that never made
 * a request. `tls` may be NULL. Returns NULL if memory runs out. */
usf_connection *usf_connection_add(usf_connections *all, usf_fd socket, gnutls_session_t tls);
void usf_connection_remove(usf_connection *connection);
/* False if the connection was cut, and so must not be used. */
bool usf_connection_enter(usf_connection *connection, usf_peer_state state, int64_t allowed_ms);
size_t usf_connections_count(usf_connections *all, usf_peer_state state);
