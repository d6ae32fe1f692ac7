/* Diagnostics over IP (DoIP, ISO 13400-2) on TCP: sockets and message framing, for both ends. A
 * link that fails or times out gives USF_UNAVAILABLE, "link-failed". Each `deadline_ms` is a time
 * of usf_clock_ms, not a duration. */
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

/* The codes of a DOIP_HEADER_NACK. */
enum {
    DOIP_WRONG_PATTERN = 0x00,
    DOIP_UNKNOWN_TYPE = 0x01,
    DOIP_PAYLOAD_TOO_LARGE = 0x02,
    DOIP_NO_MEMORY = 0x03,
    DOIP_WRONG_LENGTH = 0x04,
};

/* The codes of a DOIP_ROUTING_RESPONSE. */
enum {
    DOIP_ROUTING_UNKNOWN_SOURCE = 0x00,
    DOIP_ROUTING_NO_SOCKET = 0x01,
    DOIP_ROUTING_OTHER_SOURCE = 0x02,
    DOIP_ROUTING_SOURCE_IN_USE = 0x03,
    DOIP_ROUTING_UNKNOWN_TYPE = 0x06,
    DOIP_ROUTING_ACCEPTED = 0x10,
    DOIP_ROUTING_UNCONFIRMED = 0x11,
};

/* The codes of a DOIP_DIAGNOSTIC_NACK. */
enum {
    DOIP_WRONG_SOURCE = 0x02,
    DOIP_UNKNOWN_TARGET = 0x03,
    DOIP_MESSAGE_TOO_LARGE = 0x04,
    DOIP_TARGET_NO_MEMORY = 0x05,
    DOIP_TARGET_UNREACHABLE = 0x06,
    DOIP_TRANSPORT_ERROR = 0x08,
};

#define DOIP_VERSION_2012 2
#define DOIP_LAST_VERSION 4
#define DOIP_MAX_PAYLOAD (64 * USF_KIB)

typedef struct {
    usf_fd socket;
    uint8_t version; /* Of the protocol, for what we send. It follows the peer's. */
    size_t unread;   /* Bytes of an oversized message that are yet to be skipped. */
} doip_link;

/* `endpoint` is HOST:PORT, or else USF_MALFORMED, "bad-address". Listening on port 0 takes a free
 * one. The caller closes `out`. */
usf_status doip_connect(const char *endpoint, int64_t deadline_ms, usf_fd *out, usf_error *err);
usf_status doip_listen(const char *endpoint, usf_fd *out, int *port, usf_error *err);
usf_status doip_accept(usf_fd listener, usf_fd *out, usf_error *err);

usf_status doip_send(const doip_link *link, uint16_t type, usf_view payload, int64_t deadline_ms,
                     usf_error *err);
/* A message whose payload is two logical addresses and `data`. */
usf_status doip_send_addressed(const doip_link *link, uint16_t type, uint16_t source,
                               uint16_t target, usf_view data, int64_t deadline_ms, usf_error *err);

/* Whether a message, or the end of the connection, has begun to arrive by the deadline. */
bool doip_await(const doip_link *link, int64_t deadline_ms);
/* Replaces what `payload` held. USF_TOO_LARGE past DOIP_MAX_PAYLOAD; the next call passes over that
 * message. USF_MALFORMED if the header is not DoIP's. After any other failure than USF_TOO_LARGE,
 * the link is of no more use. */
usf_status doip_receive(doip_link *link, int64_t deadline_ms, uint16_t *type, usf_buf *payload,
                        usf_error *err);
