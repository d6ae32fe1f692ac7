/* Follows the server's TLS handshakes, so that a failed one can be logged and counted.
 * libmicrohttpd drops it without a word. */
#pragma once

#include "base/file.h"

#include <gnutls/gnutls.h>

/* How far a handshake came, which shows why it failed. */
typedef enum {
    USF_HANDSHAKE_NOT_TLS,            /* No ClientHello came. */
    USF_HANDSHAKE_NEGOTIATION,        /* One came, and we have not sent our certificate. */
    USF_HANDSHAKE_OUR_SIGNATURE,      /* We sent it, and our token has yet to sign. */
    USF_HANDSHAKE_CLIENT_LEFT,        /* We finished our part, and wait for the client's. */
    USF_HANDSHAKE_CLIENT_CERTIFICATE, /* The client's certificate came, but not its Finished. */
    USF_HANDSHAKE_DONE,
} usf_handshake_stage;

typedef struct {
    usf_handshake_stage stage;
    char address[64];    /* The client's IP address, or empty. */
    usf_buf certificate; /* The client's, as it came, if the handshake got to it. */
    usf_fd socket;       /* Borrowed. */
} usf_handshake;

/* Sets the function that is called for each failed handshake, from one thread at a time. A
 * connection that sends nothing, such as a load balancer's probe, does not count. Call this before
 * the server starts. */
void usf_handshakes_observe(void (*observer)(const usf_handshake *failed));

/* `self` must not move until usf_handshake_end. `tls` is NULL for plain HTTP. */
void usf_handshake_begin(usf_handshake *self, gnutls_session_t tls, usf_fd socket);
/* Reports the handshake if it failed. Call it after the connection's thread has ended, and before
 * its socket is closed. */
void usf_handshake_end(usf_handshake *self);

/* Lends the first certificate in the body of a TLS 1.3 Certificate message. If the message is
 * damaged, the result is empty or cut short. */
usf_view usf_handshake_first_certificate(usf_view message);
