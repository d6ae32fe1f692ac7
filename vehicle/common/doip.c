#include "common/doip.h"

#include <errno.h>
#include <limits.h>
#include <netdb.h>
#include <netinet/tcp.h>
#include <openssl/bio.h>
#include <poll.h>
#include <string.h>

#define HEADER_SIZE 8
#define SOCKET_FLAGS (SOCK_NONBLOCK | SOCK_CLOEXEC)

typedef struct addrinfo addresses;
USF_DEFINE_OWNED(addresses, freeaddrinfo)

static usf_status link_failed(const char *action, usf_error *err)
{
    return usf_fail_errno(err, USF_UNAVAILABLE, "link-failed", "cannot %s", action);
}

static usf_status wait_for(usf_fd link, short event, int64_t deadline_ms, usf_error *err)
{
    for (int64_t left_ms; (left_ms = deadline_ms - usf_clock_ms()) > 0;) {
        struct pollfd wanted = {link, event, 0};
        int ready = poll(&wanted, 1, left_ms < INT_MAX ? (int)left_ms : INT_MAX);
        if (ready > 0)
            return USF_OK;
        if (ready < 0 && errno != EINTR)
            return link_failed("wait", err);
    }
    return usf_fail(err, USF_UNAVAILABLE, "link-failed", "no answer in time");
}

static usf_status resolve(const char *endpoint, addresses **out, usf_error *err)
{
    char *host = NULL, *port = NULL;
    bool parsed = BIO_parse_hostserv(endpoint, &host, &port, BIO_PARSE_PRIO_HOST) && host && port;
    addresses hints = {.ai_socktype = SOCK_STREAM, .ai_flags = AI_NUMERICSERV};
    int problem = parsed ? getaddrinfo(host, port, &hints, out) : 0;
    OPENSSL_free(host);
    OPENSSL_free(port);
    if (!parsed)
        return usf_fail(err, USF_MALFORMED, "bad-address", "\"%s\" is not HOST:PORT", endpoint);
    if (problem)
        return usf_fail(err, USF_UNAVAILABLE, "link-failed", "cannot resolve %s: %s", endpoint,
                        gai_strerror(problem));
    return USF_OK;
}

static bool turn_on(usf_fd link, int level, int option)
{
    return setsockopt(link, level, option, &(int){1}, sizeof(int)) == 0;
}

static usf_status connect_to(const addresses *address, int64_t deadline_ms, usf_fd *out,
                             usf_error *err)
{
    USF_OWNED(usf_fd) link = socket(address->ai_family, SOCK_STREAM | SOCKET_FLAGS, 0);
    if (link < 0 || !turn_on(link, IPPROTO_TCP, TCP_NODELAY) ||
        (connect(link, address->ai_addr, address->ai_addrlen) != 0 && errno != EINPROGRESS))
        return link_failed("connect", err);
    USF_TRY(wait_for(link, POLLOUT, deadline_ms, err));
    errno = BIO_sock_error(link);
    if (errno)
        return link_failed("connect", err);
    *out = link;
    link = -1;
    return USF_OK;
}

usf_status doip_connect(const char *endpoint, int64_t deadline_ms, usf_fd *out, usf_error *err)
{
    USF_OWNED(addresses) *found = NULL;
    USF_TRY(resolve(endpoint, &found, err));
    for (const addresses *address = found; address; address = address->ai_next)
        if (connect_to(address, deadline_ms, out, err) == USF_OK)
            return USF_OK;
    return usf_failure(err);
}

usf_status doip_listen(const char *endpoint, usf_fd *out, int *port, usf_error *err)
{
    USF_OWNED(addresses) *found = NULL;
    USF_TRY(resolve(endpoint, &found, err));
    struct sockaddr_in6 bound = {0}; /* The port is in the same place for IPv4. */
    *out = socket(found->ai_family, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (*out < 0 || !turn_on(*out, SOL_SOCKET, SO_REUSEADDR) ||
        bind(*out, found->ai_addr, found->ai_addrlen) != 0 || listen(*out, 8) != 0 ||
        getsockname(*out, (struct sockaddr *)&bound, &(socklen_t){sizeof bound}) != 0)
        return usf_within(link_failed("listen", err), err, "%s", endpoint);
    *port = ntohs(bound.sin6_port);
    return USF_OK;
}

usf_status doip_accept(usf_fd listener, usf_fd *out, usf_error *err)
{
    do
        *out = accept4(listener, NULL, NULL, SOCKET_FLAGS);
    while (*out < 0 && (errno == EINTR || errno == ECONNABORTED));
    if (*out < 0 || !turn_on(*out, IPPROTO_TCP, TCP_NODELAY))
        return link_failed("accept a tester", err);
    return USF_OK;
}

static usf_status send_parts(const doip_link *link, uint16_t type, usf_view first, usf_view second,
                             int64_t deadline_ms, usf_error *err)
{
    uint8_t header[HEADER_SIZE] = {link->version, (uint8_t)~link->version};
    usf_uint_write(header + 2, type, 2);
    usf_uint_write(header + 4, first.len + second.len, 4);
    USF_OWNED(usf_buf) message = {0};
    USF_TRY(usf_buf_append(&message, usf_view_array(header), err));
    USF_TRY(usf_buf_append(&message, first, err));
    USF_TRY(usf_buf_append(&message, second, err));

    for (size_t done = 0; done < message.len;) {
        USF_TRY(wait_for(link->socket, POLLOUT, deadline_ms, err));
        ssize_t sent = send(link->socket, message.data + done, message.len - done, MSG_NOSIGNAL);
        if (sent < 0 && errno != EAGAIN && errno != EINTR)
            return link_failed("send", err);
        done += sent > 0 ? (size_t)sent : 0;
    }
    return USF_OK;
}

usf_status doip_send(const doip_link *link, uint16_t type, usf_view payload, int64_t deadline_ms,
                     usf_error *err)
{
    return send_parts(link, type, payload, (usf_view){0}, deadline_ms, err);
}

usf_status doip_send_addressed(const doip_link *link, uint16_t type, uint16_t source,
                               uint16_t target, usf_view data, int64_t deadline_ms, usf_error *err)
{
    uint8_t both[4];
    usf_uint_write(both, source, 2);
    usf_uint_write(both + 2, target, 2);
    return send_parts(link, type, usf_view_array(both), data, deadline_ms, err);
}

static usf_status receive_exactly(usf_fd link, int64_t deadline_ms, uint8_t *out, size_t len,
                                  usf_error *err)
{
    for (size_t done = 0; done < len;) {
        USF_TRY(wait_for(link, POLLIN, deadline_ms, err));
        ssize_t got = recv(link, out + done, len - done, 0);
        if (got == 0)
            return usf_fail(err, USF_UNAVAILABLE, "link-failed", "the connection was closed");
        if (got < 0 && errno != EAGAIN && errno != EINTR)
            return link_failed("receive", err);
        done += got > 0 ? (size_t)got : 0;
    }
    return USF_OK;
}

bool doip_await(const doip_link *link, int64_t deadline_ms)
{
    return wait_for(link->socket, POLLIN, deadline_ms, &(usf_error){0}) == USF_OK;
}

static usf_status receive_payload(usf_fd link, int64_t deadline_ms, size_t len, usf_buf *out,
                                  usf_error *err)
{
    uint8_t *space = NULL;
    usf_buf_truncate(out, 0);
    USF_TRY(usf_buf_extend(out, len, &space, err));
    return receive_exactly(link, deadline_ms, space, len, err);
}

usf_status doip_receive(doip_link *link, int64_t deadline_ms, uint16_t *type, usf_buf *payload,
                        usf_error *err)
{
    for (; link->unread > 0; link->unread -= payload->len) {
        size_t len = link->unread < DOIP_MAX_PAYLOAD ? link->unread : DOIP_MAX_PAYLOAD;
        USF_TRY(receive_payload(link->socket, deadline_ms, len, payload, err));
    }
    uint8_t header[HEADER_SIZE];
    USF_TRY(receive_exactly(link->socket, deadline_ms, header, sizeof header, err));
    if (header[0] == 0 || header[0] > DOIP_LAST_VERSION || (header[0] ^ header[1]) != 0xFF)
        return usf_fail(err, USF_MALFORMED, "malformed-doip", "the peer does not speak DoIP");
    link->version = header[0];
    *type = (uint16_t)usf_uint_read(header + 2, 2);
    size_t len = (size_t)usf_uint_read(header + 4, 4);
    if (len <= DOIP_MAX_PAYLOAD)
        return receive_payload(link->socket, deadline_ms, len, payload, err);
    link->unread = len;
    return usf_fail(err, USF_TOO_LARGE, "malformed-doip",
                    "a DoIP message of %zu bytes is over the limit of %zu", len, DOIP_MAX_PAYLOAD);
}
