/* unisuf-ecu run: a DoIP entity with one ECU behind it, for one tester at a time. */
#include "base/log.h"
#include "common/doip.h"
#include "ecu/services.h"

#include <signal.h>
#include <unistd.h>

#define ACTIVATION_TIMEOUT_MS 5000
#define IDLE_TIMEOUT_MS 300000
#define SEND_TIMEOUT_MS 5000

/* Codes of DoIP's refusals. */
enum {
    HEADER_WRONG_PATTERN = 0x00,
    HEADER_UNKNOWN_TYPE = 0x01,
    HEADER_TOO_LARGE = 0x02,
    HEADER_WRONG_LENGTH = 0x04,
    ROUTING_OTHER_SOURCE = 0x02,
    ROUTING_UNKNOWN_TYPE = 0x06,
    DIAGNOSTIC_WRONG_SOURCE = 0x02,
    DIAGNOSTIC_UNKNOWN_TARGET = 0x03,
};

typedef struct {
    ecu *ecu;
    usf_fd link;
    bool is_routed;
    uint16_t tester;
} connection;

static usf_status reply(const connection *peer, uint16_t type, uint16_t target, usf_view data,
                        usf_error *err)
{
    return doip_send_addressed(peer->link, type, peer->ecu->config.address, target, data,
                               usf_clock_ms() + SEND_TIMEOUT_MS, err);
}

static usf_status refuse_header(const connection *peer, uint8_t code, usf_error *err)
{
    return doip_send(peer->link, DOIP_HEADER_NACK, (usf_view){&code, 1},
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
        answer[0] = ROUTING_OTHER_SOURCE;
    else if (payload.data[2] > 1)
        answer[0] = ROUTING_UNKNOWN_TYPE;
    USF_TRY(doip_send_addressed(peer->link, DOIP_ROUTING_RESPONSE, tester,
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
    bool is_known = peer->is_routed && source == peer->tester;
    uint8_t code = 0;
    if (!is_known)
        code = DIAGNOSTIC_WRONG_SOURCE;
    else if (usf_uint_read(payload.data + 2, 2) != peer->ecu->config.address)
        code = DIAGNOSTIC_UNKNOWN_TARGET;
    USF_TRY(reply(peer, code ? DOIP_DIAGNOSTIC_NACK : DOIP_DIAGNOSTIC_ACK, source,
                  (usf_view){&code, 1}, err));
    if (code)
        return is_known ? USF_OK : hang_up("a message came without routing activation", err);

    usf_view request = usf_view_slice(payload, 4, SIZE_MAX);
    const uint8_t pending[] = {UDS_NEGATIVE, request.data[0], UDS_PENDING};
    if (ecu_will_be_busy(peer->ecu, request))
        USF_TRY(reply(peer, DOIP_DIAGNOSTIC, source, usf_view_array(pending), err));
    USF_OWNED(usf_buf) answer = {0};
    USF_TRY(ecu_answer(peer->ecu, request, &answer, err));
    return answer.len ? reply(peer, DOIP_DIAGNOSTIC, source, usf_buf_view(&answer), err) : USF_OK;
}

static usf_status dispatch(connection *peer, uint16_t type, usf_view payload, usf_error *err)
{
    if (type == DOIP_ROUTING_REQUEST && (payload.len == 7 || payload.len == 11))
        return activate_routing(peer, payload, err);
    if (type == DOIP_DIAGNOSTIC && payload.len > 4)
        return diagnose(peer, payload, err);
    if (type == DOIP_ALIVE_RESPONSE)
        return USF_OK;
    if (type != DOIP_ROUTING_REQUEST && type != DOIP_DIAGNOSTIC)
        return refuse_header(peer, HEADER_UNKNOWN_TYPE, err);
    USF_TRY(refuse_header(peer, HEADER_WRONG_LENGTH, err));
    return hang_up("a message has the wrong length", err);
}

usf_status ecu_serve(ecu *self, usf_fd link, usf_error *err)
{
    connection *peer = &(connection){self, link};
    USF_OWNED(usf_buf) payload = {0};
    int64_t activate_by_ms = usf_clock_ms() + ACTIVATION_TIMEOUT_MS;
    for (;;) {
        uint16_t type = 0;
        int64_t deadline_ms = peer->is_routed ? usf_clock_ms() + IDLE_TIMEOUT_MS : activate_by_ms;
        usf_status status = doip_receive(peer->link, deadline_ms, &type, &payload, err);
        if (usf_status_is_refusal(status))
            USF_TRY(refuse_header(
                peer, status == USF_TOO_LARGE ? HEADER_TOO_LARGE : HEADER_WRONG_PATTERN, err));
        USF_TRY(status);
        USF_TRY(dispatch(peer, type, usf_buf_view(&payload), err));
    }
}

/* An ECU must survive losing its power at any moment, so that is also how it stops. */
static void power_off(int signal_number)
{
    (void)signal_number;
    _exit(0);
}

static usf_status run(usf_cli *cli, usf_error *err)
{
    usf_log_open("unisuf-ecu");
    USF_OWNED(ecu) self = {0};
    USF_TRY(ecu_start(cli, &self, err));
    USF_OWNED(usf_fd) listener = -1;
    int port = 0;
    USF_TRY(doip_listen(self.config.listen, &listener, &port, err));
    signal(SIGTERM, power_off);
    signal(SIGINT, power_off);
    usf_log(USF_LOG_INFO, "listening",
            json_pack("{ss si}", "ecu", self.config.name.text, "port", port));
    for (;;) {
        USF_OWNED(usf_fd) link = -1;
        USF_TRY(doip_accept(listener, &link, err));
        usf_status status = ecu_serve(&self, link, err);
        usf_log_error(status == USF_UNAVAILABLE ? USF_LOG_DEBUG : USF_LOG_WARNING, "disconnected",
                      err);
        ecu_end_session(&self);
    }
}

const usf_command run_command = {
    .name = "run",
    .operands = "",
    .summary = "Serve UDS over DoIP until stopped",
    .example = "run --config brake.yaml",
    .run = run,
};
