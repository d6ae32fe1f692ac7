#include "ecu/doip_server.h"

#include "common/doip.h"

#include <poll.h>

#define ACTIVATION_TIMEOUT_MS 5000
#define IDLE_TIMEOUT_MS 300000
#define SEND_TIMEOUT_MS 5000
#define ALIVE_CHECK_MS 500
#define ALIVE_INTERVAL_MS 1000

typedef struct {
    ecu *ecu;
    doip_link link;
    bool is_routed;
    uint16_t tester;
    int64_t heard_ms; /* When its last message came. */
    bool is_checked;  /* It was sent an alive check for another tester's sake. */
} connection;

static usf_status reply(const connection *peer, usf_view data, usf_error *err)
{
    return doip_send_addressed(&peer->link, DOIP_DIAGNOSTIC, peer->ecu->config.address,
                               peer->tester, data, usf_clock_ms() + SEND_TIMEOUT_MS, err);
}

static usf_status refuse_header(const connection *peer, uint8_t code, usf_error *err)
{
    return doip_send(&peer->link, DOIP_HEADER_NACK, (usf_view){&code, 1},
                     usf_clock_ms() + SEND_TIMEOUT_MS, err);
}

static usf_status hang_up(const char *reason, usf_error *err)
{
    return usf_fail(err, USF_REJECTED, "malformed-doip", "%s", reason);
}

static usf_status activate_routing(connection *peer, usf_view payload, usf_error *err)
{
    uint16_t tester = (uint16_t)usf_uint_read(payload.data, 2);
    uint8_t answer[5] = {DOIP_ROUTING_ACCEPTED};
    if (peer->is_routed && tester != peer->tester)
        answer[0] = DOIP_ROUTING_OTHER_SOURCE;
    else if (payload.data[2] > 1)
        answer[0] = DOIP_ROUTING_UNKNOWN_TYPE;
    USF_TRY(doip_send_addressed(&peer->link, DOIP_ROUTING_RESPONSE, tester,
                                peer->ecu->config.address, usf_view_array(answer),
                                usf_clock_ms() + SEND_TIMEOUT_MS, err));
    if (answer[0] != DOIP_ROUTING_ACCEPTED)
        return hang_up("routing activation was refused", err);
    peer->is_routed = true;
    peer->tester = tester;
    return USF_OK;
}

static usf_status diagnose(connection *peer, usf_view payload, usf_error *err)
{
    uint16_t source = (uint16_t)usf_uint_read(payload.data, 2);
    uint16_t target = (uint16_t)usf_uint_read(payload.data + 2, 2);
    bool is_known = peer->is_routed && source == peer->tester;
    uint8_t code = 0;
    if (!is_known)
        code = DOIP_WRONG_SOURCE;
    else if (target != peer->ecu->config.address)
        code = DOIP_UNKNOWN_TARGET;
    /* An acknowledgement comes from the address that was asked for, even if nobody has it. */
    USF_TRY(doip_send_addressed(&peer->link, code ? DOIP_DIAGNOSTIC_NACK : DOIP_DIAGNOSTIC_ACK,
                                target, source, (usf_view){&code, 1},
                                usf_clock_ms() + SEND_TIMEOUT_MS, err));
    if (code)
        return is_known ? USF_OK : hang_up("a message came without routing activation", err);

    usf_view request = usf_view_slice(payload, 4, SIZE_MAX);
    const uint8_t pending[] = {UDS_NEGATIVE, request.data[0], UDS_PENDING};
    if (ecu_will_be_busy(peer->ecu, request))
        USF_TRY(reply(peer, usf_view_array(pending), err));
    USF_OWNED(usf_buf) answer = {0};
    USF_TRY(ecu_answer(peer->ecu, request, &answer, err));
    return answer.len ? reply(peer, usf_buf_view(&answer), err) : USF_OK;
}

static usf_status confirm_alive(const connection *peer, usf_error *err)
{
    uint8_t address[2];
    usf_uint_write(address, peer->ecu->config.address, sizeof address);
    return doip_send(&peer->link, DOIP_ALIVE_RESPONSE, usf_view_array(address),
                     usf_clock_ms() + SEND_TIMEOUT_MS, err);
}

static usf_status dispatch(connection *peer, uint16_t type, usf_view payload, usf_error *err)
{
    if (type == DOIP_ROUTING_REQUEST && (payload.len == 7 || payload.len == 11))
        return activate_routing(peer, payload, err);
    if (type == DOIP_DIAGNOSTIC && payload.len > 4)
        return diagnose(peer, payload, err);
    if (type == DOIP_ALIVE_REQUEST)
        return confirm_alive(peer, err);
    /* Two ends that refused each other's refusals would never stop. */
    if (type == DOIP_ALIVE_RESPONSE || type == DOIP_HEADER_NACK)
        return USF_OK;
    if (type != DOIP_ROUTING_REQUEST && type != DOIP_DIAGNOSTIC)
        return refuse_header(peer, DOIP_UNKNOWN_TYPE, err);
    USF_TRY(refuse_header(peer, DOIP_WRONG_LENGTH, err));
    return hang_up("a message has the wrong length", err);
}

/* A tester that loses its power leaves its connection open. So while another waits at the
 * listener, a quiet one must show that it is alive. */
static usf_status check_alive(connection *peer, usf_fd listener, usf_error *err)
{
    if (doip_await(&peer->link, peer->heard_ms + ALIVE_INTERVAL_MS))
        return USF_OK;
    struct pollfd either[] = {{peer->link.socket, POLLIN, 0}, {listener, POLLIN, 0}};
    if (poll(either, USF_COUNT(either), IDLE_TIMEOUT_MS) <= 0 || either[0].revents)
        return USF_OK;
    USF_TRY(doip_send(&peer->link, DOIP_ALIVE_REQUEST, (usf_view){0},
                      usf_clock_ms() + SEND_TIMEOUT_MS, err));
    peer->is_checked = true;
    if (doip_await(&peer->link, usf_clock_ms() + ALIVE_CHECK_MS))
        return USF_OK;
    return usf_fail(err, USF_UNAVAILABLE, "link-failed",
                    "the tester did not answer an alive check");
}

/* The one socket is in use, so the tester that waits is told so. */
static usf_status turn_away(const ecu *self, usf_fd listener, usf_error *err)
{
    USF_OWNED(usf_fd) socket = -1;
    USF_OWNED(usf_buf) payload = {0};
    uint16_t type = 0;
    if (poll(&(struct pollfd){listener, POLLIN, 0}, 1, 0) <= 0)
        return USF_OK;
    USF_TRY(doip_accept(listener, &socket, err));
    doip_link link = {socket, DOIP_VERSION_2012};
    int64_t deadline_ms = usf_clock_ms() + ALIVE_CHECK_MS;
    USF_TRY(doip_receive(&link, deadline_ms, &type, &payload, err));
    if (type != DOIP_ROUTING_REQUEST || payload.len < 2)
        return USF_OK;
    const uint8_t answer[5] = {DOIP_ROUTING_NO_SOCKET};
    return doip_send_addressed(&link, DOIP_ROUTING_RESPONSE,
                               (uint16_t)usf_uint_read(payload.data, 2), self->config.address,
                               usf_view_array(answer), deadline_ms, err);
}

usf_status ecu_serve(ecu *self, usf_fd link, usf_fd listener, usf_error *err)
{
    connection *peer = &(connection){self, {link, DOIP_VERSION_2012}};
    USF_OWNED(usf_buf) payload = {0};
    int64_t activate_by_ms = usf_clock_ms() + ACTIVATION_TIMEOUT_MS;
    for (;; peer->heard_ms = usf_clock_ms()) {
        uint16_t type = 0;
        int64_t deadline_ms = peer->is_routed ? peer->heard_ms + IDLE_TIMEOUT_MS : activate_by_ms;
        if (peer->is_routed)
            USF_TRY(check_alive(peer, listener, err));
        usf_status status = doip_receive(&peer->link, deadline_ms, &type, &payload, err);
        if (status == USF_TOO_LARGE) {
            USF_TRY(refuse_header(peer, DOIP_PAYLOAD_TOO_LARGE, err));
            continue;
        }
        if (status == USF_MALFORMED)
            USF_TRY(refuse_header(peer, DOIP_WRONG_PATTERN, err));
        USF_TRY(status);
        if (peer->is_checked && type == DOIP_ALIVE_RESPONSE) {
            peer->is_checked = false;
            (void)turn_away(self, listener, &(usf_error){0});
        }
        USF_TRY(dispatch(peer, type, usf_buf_view(&payload), err));
    }
}
