#include "http/handshake.h"

#include <linux/tcp.h>
#include <netdb.h>
#include <sys/socket.h>

#define LENGTH_SIZE 3
/* Bounds the memory that an unauthenticated client can make each connection hold. */
#define KEPT_CERTIFICATE_SIZE (8 * USF_KIB)

static void (*observe)(const usf_handshake *failed);

void usf_handshakes_observe(void (*observer)(const usf_handshake *failed))
{
    observe = observer;
}

/* RFC 8446, 4.4.2: a context, the length of the list, and each certificate after its length. */
usf_view usf_handshake_first_certificate(usf_view message)
{
    size_t skipped = message.len ? 1 + (size_t)message.data[0] + LENGTH_SIZE : 0;
    usf_view entry = usf_view_slice(message, skipped, SIZE_MAX);
    size_t len = entry.len >= LENGTH_SIZE ? (size_t)usf_uint_read(entry.data, LENGTH_SIZE) : 0;
    return usf_view_slice(entry, LENGTH_SIZE, len);
}

static int follow(gnutls_session_t tls, unsigned type, unsigned when, unsigned incoming,
                  const gnutls_datum_t *message)
{
    usf_handshake *self = gnutls_db_get_ptr(tls);
    if (when != (incoming ? GNUTLS_HOOK_PRE : GNUTLS_HOOK_POST) ||
        self->stage == USF_HANDSHAKE_DONE)
        return 0;
    if (type == GNUTLS_HANDSHAKE_CLIENT_HELLO)
        self->stage = USF_HANDSHAKE_NEGOTIATION;
    if (type == GNUTLS_HANDSHAKE_CERTIFICATE_PKT)
        self->stage = incoming ? USF_HANDSHAKE_CLIENT_CERTIFICATE : USF_HANDSHAKE_OUR_SIGNATURE;
    if (type == GNUTLS_HANDSHAKE_CERTIFICATE_PKT && incoming)
        (void)usf_buf_append(
            &self->certificate,
            usf_handshake_first_certificate((usf_view){message->data, message->size}),
            &(usf_error){0});
    if (type == GNUTLS_HANDSHAKE_FINISHED)
        self->stage = incoming ? USF_HANDSHAKE_DONE : USF_HANDSHAKE_CLIENT_LEFT;
    if (self->stage == USF_HANDSHAKE_DONE)
        usf_buf_cleanup(&self->certificate);
    return 0;
}

void usf_handshake_begin(usf_handshake *self, gnutls_session_t tls, usf_fd socket)
{
    *self = (usf_handshake){tls ? USF_HANDSHAKE_NOT_TLS : USF_HANDSHAKE_DONE,
                            .certificate.limit = KEPT_CERTIFICATE_SIZE, .socket = socket};
    if (!tls)
        return;
    /* Read the address now, since a socket that was reset has none. */
    struct sockaddr_storage peer;
    socklen_t len = sizeof peer;
    if (getpeername(socket, (struct sockaddr *)&peer, &len) == 0)
        getnameinfo((struct sockaddr *)&peer, len, self->address, sizeof self->address, NULL, 0,
                    NI_NUMERICHOST);
    /* libmicrohttpd uses the session's own user pointer. The one for the resumption database is
     * free, since we store no sessions. */
    gnutls_db_set_ptr(tls, self);
    gnutls_handshake_set_hook_function(tls, GNUTLS_HANDSHAKE_ANY, GNUTLS_HOOK_BOTH, follow);
}

static bool has_sent_data(usf_fd socket)
{
    struct tcp_info info = {0};
    socklen_t len = sizeof info;
    return getsockopt(socket, IPPROTO_TCP, TCP_INFO, &info, &len) == 0 &&
           info.tcpi_data_segs_in > 0;
}

void usf_handshake_end(usf_handshake *self)
{
    if (observe && self->stage != USF_HANDSHAKE_DONE &&
        (self->stage != USF_HANDSHAKE_NOT_TLS || has_sent_data(self->socket)))
        observe(self);
    usf_buf_cleanup(&self->certificate);
}
