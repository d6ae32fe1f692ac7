/* A server's open connections: which must make room for a new one, and the thread that holds each
 * to its deadline. */
#pragma once

#include "base/file.h"
#include "http/quota.h"

#include <gnutls/gnutls.h>

typedef enum {
    USF_CONNECTION_WAITING,      /* For a handshake, or for a request's head. */
    USF_CONNECTION_READING_BODY, /* A body. */
    USF_CONNECTION_HANDLING,     /* Its thread is in a handler, and leaves the socket alone. */
    USF_CONNECTION_REPLYING,
    USF_CONNECTION_CUT,
} usf_connection_state;

typedef struct usf_connections usf_connections;
typedef struct usf_connection usf_connection;

/* `quotas` must outlive them. */
usf_status usf_connections_start(size_t limit, usf_quotas *quotas, usf_connections **out,
                                 usf_error *err);
void usf_connections_stop(usf_connections *all);
/* Cuts them all. False if one's thread has not ended by the deadline. */
bool usf_connections_close(usf_connections *all, int64_t deadline_ms);

/* At the limit this makes room, and pauses if all are in use. `tls` may be NULL. Returns NULL if
 * memory runs out. */
usf_connection *usf_connection_add(usf_connections *all, usf_fd socket, gnutls_session_t tls);
void usf_connection_remove(usf_connection *connection);

/* The rest are for the connection's own thread. */

/* The quota of the caller with this certificate, which may be empty. Only the first call reads it.
 * Returns NULL if memory runs out. */
usf_quota *usf_connection_quota(usf_connection *connection, usf_view certificate);
/* False if the connection was cut, and so must not be used. */
bool usf_connection_enter(usf_connection *connection, usf_connection_state state,
                          int64_t allowed_ms);
/* Notes that one of its requests has succeeded, so that it is no stranger's. */
void usf_connection_mark_proven(usf_connection *connection);
/* Whether it should close after this reply, to make room. */
bool usf_connection_must_close(const usf_connection *connection);
