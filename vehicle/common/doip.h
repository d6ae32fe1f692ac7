/* DoIP (ISO 13400-2) over TCP: sockets and message framing, for both ends.
 * A link that fails or times out gives USF_UNAVAILABLE, "link-failed". */
#pragma once

#include "base/file.h"
#include "base/time.h"

enum {
    DOIP_HEADER_NACK = 0x0000,
    DOIP_ROUTING_REQUEST = 0x0005,
    DOIP_ROUTING_RESPONSE = 0x0006,
    DOIP_ALIVE_REQUEST = 0x0007,
    DOIP_ALIVE_RESPONSE = 0x0008,
    DOIP_DIAGNOSTIC = 0x8001,
    DOIP_DIAGNOSTIC_ACK = 0x8002,
    DOIP_DIAGNOSTIC_NACK = 0x8003,
};

#define DOIP_ROUTING_ACCEPTED 0x10
#define DOIP_MAX_PAYLOAD (64 * USF_KIB)

/* `endpoint` is HOST:PORT. Listening on port 0 takes a free one. */
usf_status doip_connect(const char *endpoint, int64_t deadline_ms, usf_fd *out, usf_error *err);
usf_status doip_listen(const char *endpoint, usf_fd *out, int *port, usf_error *err);
usf_status doip_accept(usf_fd listener, usf_fd *out, usf_error *err);

usf_status doip_send(usf_fd link, uint16_t type, usf_view payload, int64_t deadline_ms,
                     usf_error *err);
/* A message whose payload is two logical addresses and `data`. */
usf_status doip_send_addressed(usf_fd link, uint16_t type, uint16_t source, uint16_t target,
                               usf_view data, int64_t deadline_ms, usf_error *err);

/* Replaces what `payload` held. USF_MALFORMED if the header is not DoIP's, and USF_TOO_LARGE past
 * DOIP_MAX_PAYLOAD; the link is then of no more use. */
usf_status doip_receive(usf_fd link, int64_t deadline_ms, uint16_t *type, usf_buf *payload,
                        usf_error *err);
