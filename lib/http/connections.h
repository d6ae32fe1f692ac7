/* A server's open connections: the deadline of each, and which one is closed when a new one comes
 * at the limit. connections.c explains that choice. Thread-safe. Private to lib/http.
 *
 * To cut a connection is to shut its socket down, which makes its thread end. */
#pragma once

#include "base/file.h"
#include "http/quota.h"

#include <gnutls/gnutls.h>

typedef enum {
    USF_CONNECTION_WAITING, /* For a handshake, or for a request's head. */
    USF_CONNECTION_READING_BODY,
    USF_CONNECTION_HANDLING, /* Its thread is in a handler, and leaves the socket alone. */
    USF_CONNECTION_REPLYING,
    USF_CONNECTION_CUT,
} usf_connection_state;

typedef struct usf_connections usf_connections;
typedef struct usf_connection usf_connection;

/* Starts the thread that cuts overdue connections. `quotas` is borrowed. */
usf_status usf_connections_start(size_t limit, usf_quotas *quotas, usf_connections **out,
                                 usf_error *err);
/* Ends that thread, and frees `all`. Every connection must have been removed. */
void usf_connections_stop(usf_connections *all);
/* Cuts every connection. It returns false if one has not been removed by the deadline. */
bool usf_connections_close(usf_connections *all, int64_t deadline_ms);

/* Call it on the accepting thread. At the limit it makes room, and may pause that thread to slow
 * new connections down. `tls` may be NULL. It returns NULL if memory runs out. */
usf_connection *usf_connection_add(usf_connections *all, usf_fd socket, gnutls_session_t tls);
void usf_connection_remove(usf_connection *connection);

/* The rest are for the connection's own thread. */

/* Borrows the quota of the caller with this certificate. All callers that have none share one
 * quota. Only the first call reads the certificate. It returns NULL if memory runs out. */
usf_quota *usf_connection_quota(usf_connection *connection, usf_view certificate);
/* Moves to a state, and sets the deadline to `allowed_ms` from now. It returns false if the
 * connection was cut, and so must not be used. */
bool usf_connection_enter(usf_connection *connection, usf_connection_state state,
                          int64_t allowed_ms);
/* Notes that one of its requests has succeeded, which makes the connection harder to evict. */
void usf_connection_mark_proven(usf_connection *connection);
/* Whether it should close after this reply, to make room. */
bool usf_connection_must_close(const usf_connection *connection);
