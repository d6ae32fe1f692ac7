/* Follows the server's TLS handshakes, since libmicrohttpd drops a failed one without a word. */
#pragma once

#include "base/file.h"

#include <gnutls/gnutls.h>

/* How far a handshake came. */
typedef enum {
    USF_HANDSHAKE_NOT_TLS,
    USF_HANDSHAKE_NEGOTIATION,
    USF_HANDSHAKE_OUR_SIGNATURE,
    USF_HANDSHAKE_CLIENT_LEFT,
    USF_HANDSHAKE_CLIENT_CERTIFICATE,
    USF_HANDSHAKE_DONE,
} usf_handshake_stage;

typedef struct {
    usf_handshake_stage stage;
    char address[64];
    usf_buf certificate; /* The client's, as it came, if the handshake got to it. */
    usf_fd socket;       /* Borrowed. */
} usf_handshake;

/* Names the function that hears of each failed handshake, from one thread at a time. A connection
 * that sends nothing, as a load balancer's probe, is none. Call it before the server starts. */
void usf_handshakes_observe(void (*observer)(const usf_handshake *failed));

/* `self` must stay in place until its end. `tls` may be NULL. */
void usf_handshake_begin(usf_handshake *self, gnutls_session_t tls, usf_fd socket);
/* Once the connection's thread has ended, and before its socket is closed. */
void usf_handshake_end(usf_handshake *self);

/* Borrows from the body of a TLS Certificate message; empty, or cut short, if that is damaged. */
usf_view usf_handshake_first_certificate(usf_view message);
