#include "tester/doip_client.h"

#include "common/uds.h"

#define CONFIRMATION_POLL_MS 500
/* Two logical addresses, and a code or a service. */
#define ADDRESSED_SIZE 5
/* The type of a message that was skipped, or not read yet. */
#define NO_TYPE 0xFFFF

void doip_client_cleanup(doip_client *self)
{
    doip_client_close(self);
    usf_buf_cleanup(&self->received);
}

void doip_client_close(doip_client *self)
{
    usf_fd_cleanup(&self->link.socket);
    self->link = (doip_link){-1, self->link.version};
}

bool doip_client_is_open(const doip_client *self)
{
    return self->link.socket >= 0;
}

static int64_t deadline(const doip_client *self)
{
    return usf_clock_ms() + self->config->ecu_timeout_ms;
}

static usf_status close_if_failed(doip_client *self, usf_status status)
{
    if (status != USF_OK)
        doip_client_close(self);
    return status;
}

static usf_status no_answer(usf_error *err)
{
    return usf_fail(err, USF_UNAVAILABLE, "link-failed", "no answer in time");
}

static uint16_t address_at(const doip_client *self, size_t offset)
{
    return (uint16_t)usf_uint_read(self->received.data + offset, 2);
}

/* Takes a message that has begun to arrive. */
static usf_status take_message(doip_client *self, uint16_t *type, usf_error *err)
{
    usf_status status = doip_receive(&self->link, deadline(self), type, &self->received, err);
    if (status == USF_TOO_LARGE) {
        *type = NO_TYPE;
        return USF_OK;
    }
    if (status == USF_OK && *type == DOIP_ALIVE_REQUEST) {
        uint8_t address[2];
        usf_uint_write(address, self->config->tester_address, sizeof address);
        status = doip_send(&self->link, DOIP_ALIVE_RESPONSE, usf_view_array(address),
                           deadline(self), err);
    }
    return close_if_failed(self, status);
}

/* Always fails: with USF_UNAVAILABLE if trying again may help, and otherwise USF_REJECTED. */
static usf_status header_refused(const doip_client *self, usf_error *err)
{
    uint8_t code = self->received.data[0];
    bool passes = code == DOIP_WRONG_PATTERN || code == DOIP_NO_MEMORY;
    return usf_fail(err, passes ? USF_UNAVAILABLE : USF_REJECTED,
                    passes ? "link-failed" : "ecu-refused",
                    "%s refused a DoIP header with code 0x%02X", self->ecu->endpoint, code);
}

static usf_status routing_refused(const doip_client *self, uint8_t code, usf_error *err)
{
    /* After a power cut, the entity may still hold our old connection. */
    if (code == DOIP_ROUTING_NO_SOCKET || code == DOIP_ROUTING_SOURCE_IN_USE)
        return usf_fail(err, USF_UNAVAILABLE, "link-failed",
                        "%s serves another tester (routing activation code 0x%02X)",
                        self->ecu->endpoint, code);
    return usf_fail(err, USF_REJECTED, "ecu-refused",
                    "the ECU refused routing activation with code 0x%02X%s", code,
                    code == DOIP_ROUTING_UNKNOWN_SOURCE ? ": it does not know this `tester_address`"
                                                        : "");
}

/* Leaves `code` as it is if no answer comes. */
static usf_status ask_for_routing(doip_client *self, int64_t deadline_ms, uint8_t *code,
                                  usf_error *err)
{
    uint8_t request[7] = {0}; /* Our address, the default activation type, and reserved bytes. */
    usf_uint_write(request, self->config->tester_address, 2);
    uint8_t version = self->link.version;
    USF_TRY(
        doip_send(&self->link, DOIP_ROUTING_REQUEST, usf_view_array(request), deadline(self), err));
    while (doip_await(&self->link, deadline_ms)) {
        uint16_t type = NO_TYPE;
        USF_TRY(take_message(self, &type, err));
        if (type == DOIP_HEADER_NACK && self->received.len > 0) {
            /* The entity does not speak our version. The next connection uses the version of its
             * refusal or, if that is ours, the following one. */
            if (self->received.data[0] == DOIP_WRONG_PATTERN && self->link.version == version)
                self->link.version = (uint8_t)(version % DOIP_LAST_VERSION + 1);
            return header_refused(self, err);
        }
        if (type != DOIP_ROUTING_RESPONSE || self->received.len < ADDRESSED_SIZE ||
            address_at(self, 0) != self->config->tester_address)
            continue;
        self->entity = address_at(self, 2);
        *code = self->received.data[4];
        if (*code == DOIP_ROUTING_ACCEPTED)
            return USF_OK;
        if (*code != DOIP_ROUTING_UNCONFIRMED)
            return routing_refused(self, *code, err);
        /* The entity may confirm by itself, or only when it is asked again. */
        int64_t again_ms = usf_clock_ms() + CONFIRMATION_POLL_MS;
        deadline_ms = again_ms < deadline_ms ? again_ms : deadline_ms;
    }
    return USF_OK;
}

static usf_status activate(doip_client *self, int64_t wait_ms, usf_error *err)
{
    uint8_t code = DOIP_ROUTING_UNKNOWN_SOURCE;
    USF_TRY(ask_for_routing(self, usf_clock_ms() + wait_ms, &code, err));
    int64_t deadline_ms = deadline(self);
    while (code == DOIP_ROUTING_UNCONFIRMED && usf_clock_ms() < deadline_ms)
        USF_TRY(ask_for_routing(self, deadline_ms, &code, err));
    if (code == DOIP_ROUTING_UNCONFIRMED)
        return usf_fail(err, USF_UNAVAILABLE, "link-failed",
                        "routing activation was not confirmed");
    return code == DOIP_ROUTING_ACCEPTED ? USF_OK : no_answer(err);
}

usf_status doip_client_open(doip_client *self, int64_t wait_ms, usf_error *err)
{
    const char *endpoint = self->ecu->endpoint;
    doip_client_close(self);
    USF_TRY(usf_within(doip_connect(endpoint, usf_clock_ms() + wait_ms, &self->link.socket, err),
                       err, "%s", endpoint));
    return close_if_failed(self, activate(self, wait_ms, err));
}

usf_status doip_client_send(doip_client *self, usf_view request, usf_error *err)
{
    if (!doip_client_is_open(self))
        return usf_fail(err, USF_UNAVAILABLE, "link-failed", "the connection was closed");
    return close_if_failed(
        self, doip_send_addressed(&self->link, DOIP_DIAGNOSTIC, self->config->tester_address,
                                  self->ecu->address, request, deadline(self), err));
}

static usf_status take_header_nack(doip_client *self, doip_event *event, usf_error *err)
{
    uint8_t code = self->received.data[0];
    usf_status status = header_refused(self, err);
    if (code != DOIP_PAYLOAD_TOO_LARGE && code != DOIP_NO_MEMORY)
        return close_if_failed(self, status);
    *event = code == DOIP_NO_MEMORY ? DOIP_EVENT_BUSY : DOIP_EVENT_TOO_LARGE;
    return USF_OK;
}

static usf_status take_nack(doip_client *self, doip_event *event, usf_error *err)
{
    uint8_t code = self->received.data[4];
    usf_error_set(err, USF_UNAVAILABLE, "link-failed",
                  "%s cannot pass a message to the logical address 0x%04X (DoIP code 0x%02X)",
                  self->ecu->endpoint, self->ecu->address, code);
    switch (code) {
    case DOIP_WRONG_SOURCE: /* It has forgotten the routing activation. */
        return close_if_failed(self, usf_failure(err));
    case DOIP_TARGET_NO_MEMORY:
    case DOIP_TARGET_UNREACHABLE:
    case DOIP_TRANSPORT_ERROR:
        *event = DOIP_EVENT_BUSY;
        return USF_OK;
    case DOIP_MESSAGE_TOO_LARGE:
        *event = DOIP_EVENT_TOO_LARGE;
        return USF_OK;
    default:
        return usf_fail(err, USF_REJECTED, "ecu-refused",
                        "%s takes no messages for the logical address 0x%04X (DoIP code 0x%02X)",
                        self->ecu->endpoint, self->ecu->address, code);
    }
}

/* A gateway may give its own address as the source of a NACK. It may also echo the refused message,
 * which lets us ignore the NACK of a TesterPresent. */
static bool nack_concerns_us(const doip_client *self)
{
    uint16_t source = address_at(self, 0);
    bool echoes_present = self->received.len > ADDRESSED_SIZE &&
                          self->received.data[ADDRESSED_SIZE] == UDS_TESTER_PRESENT;
    return (source == self->ecu->address || source == self->entity) && !echoes_present;
}

usf_status doip_client_receive(doip_client *self, int64_t deadline_ms, doip_event *event,
                               usf_view *answer, usf_error *err)
{
    while (doip_await(&self->link, deadline_ms)) {
        uint16_t type = NO_TYPE;
        USF_TRY(take_message(self, &type, err));
        if (type == DOIP_HEADER_NACK && self->received.len > 0)
            return take_header_nack(self, event, err);
        if (self->received.len < ADDRESSED_SIZE ||
            address_at(self, 2) != self->config->tester_address)
            continue;
        if (type == DOIP_DIAGNOSTIC_NACK && nack_concerns_us(self))
            return take_nack(self, event, err);
        if (type == DOIP_DIAGNOSTIC && address_at(self, 0) == self->ecu->address) {
            *event = DOIP_EVENT_ANSWER;
            *answer = usf_view_slice(usf_buf_view(&self->received), 4, SIZE_MAX);
            return USF_OK;
        }
    }
    *event = DOIP_EVENT_TIMEOUT;
    (void)no_answer(err);
    return USF_OK;
}
