#include "tester.h"

#include "base/encoding.h"
#include "common/doip.h"

#include <string.h>

#define TESTER_ADDRESS 0x0E80
/* An ECU that stays busy, or talks of other things, is given up after this many messages. */
#define MAX_INTERIM_MESSAGES 64
#define MAX_BLOCK_SIZE (DOIP_MAX_PAYLOAD - 4)
#define BLOCK_HEADER_SIZE 2

struct tester {
    const vehicle_ecu *ecu;
    int64_t timeout_ms;
    usf_fd link;
    usf_buf received;
    usf_buf block; /* The TransferData request that is being filled. */
    size_t block_size;
    uint8_t block_counter;
};

#define BYTES(...) usf_view_array(((const uint8_t[]){__VA_ARGS__}))

void tester_close(tester *self)
{
    if (!self)
        return;
    usf_fd_cleanup(&self->link);
    usf_buf_cleanup(&self->received);
    usf_buf_cleanup(&self->block);
    free(self);
}

static int64_t deadline(const tester *self)
{
    return usf_clock_ms() + self->timeout_ms;
}

static usf_status confused(const char *what, usf_error *err)
{
    return usf_fail(err, USF_REJECTED, "ecu-confused", "the ECU sent %s", what);
}

static usf_status refused(uint8_t service, uint8_t code, usf_error *err)
{
    const char *meaning = code == UDS_WRONG_KEY || code == UDS_TOO_MANY_ATTEMPTS
                              ? ": it has another unlock key"
                          : code == UDS_DELAY_NOT_OVER     ? ": it waits after wrong unlock keys"
                          : code == UDS_PROGRAMMING_FAILED ? ": it cannot write its flash"
                                                           : "";
    return usf_fail(err, USF_REJECTED, "ecu-refused",
                    "the ECU refused UDS service 0x%02X with code 0x%02X%s", service, code,
                    meaning);
}

usf_status tester_connect(const vehicle_ecu *ecu, int64_t timeout_ms, tester **out, usf_error *err)
{
    if (!ecu->endpoint)
        return usf_fail(err, USF_REJECTED, "no-ecu-address",
                        "the configuration gives it no `doip` address");
    USF_OWNED(tester) *self = NULL;
    USF_TRY(usf_new(&self, 1, err));
    *self = (tester){.ecu = ecu, .timeout_ms = timeout_ms, .link = -1};
    USF_TRY(usf_within(doip_connect(ecu->endpoint, deadline(self), &self->link, err), err, "%s",
                       ecu->endpoint));

    uint8_t request[7] = {0}; /* Our address, the default activation type, and reserved bytes. */
    usf_uint_write(request, TESTER_ADDRESS, 2);
    uint16_t type = 0;
    USF_TRY(
        doip_send(self->link, DOIP_ROUTING_REQUEST, usf_view_array(request), deadline(self), err));
    USF_TRY(doip_receive(self->link, deadline(self), &type, &self->received, err));
    if (type != DOIP_ROUTING_RESPONSE || self->received.len < 5 ||
        self->received.data[4] != DOIP_ROUTING_ACCEPTED)
        return usf_fail(err, USF_REJECTED, "ecu-refused", "the ECU refused routing activation");
    *out = USF_TAKE(self);
    return USF_OK;
}

/* Yields an empty view for a message that only keeps the link going. */
static usf_status receive_uds(tester *self, usf_view *out, usf_error *err)
{
    uint16_t type = 0;
    *out = (usf_view){0};
    USF_TRY(doip_receive(self->link, deadline(self), &type, &self->received, err));
    if (type == DOIP_ALIVE_REQUEST)
        return doip_send(self->link, DOIP_ALIVE_RESPONSE,
                         BYTES(TESTER_ADDRESS >> 8, TESTER_ADDRESS & 0xFF), deadline(self), err);
    if (type == DOIP_DIAGNOSTIC_ACK)
        return USF_OK;
    if (type == DOIP_DIAGNOSTIC_NACK)
        return usf_fail(err, USF_REJECTED, "ecu-refused",
                        "%s takes no messages for the logical address 0x%04X", self->ecu->endpoint,
                        self->ecu->address);
    if (type != DOIP_DIAGNOSTIC || self->received.len < 5 ||
        usf_uint_read(self->received.data, 2) != self->ecu->address)
        return confused("an unexpected DoIP message", err);
    *out = usf_view_slice(usf_buf_view(&self->received), 4, SIZE_MAX);
    return USF_OK;
}

/* The answer must repeat the `echoed` bytes that follow the service. What comes after them is lent
 * until the next request, through `data`, which may be NULL. */
static usf_status ask(tester *self, usf_view request, size_t echoed, usf_view *data, usf_error *err)
{
    uint8_t service = request.data[0];
    USF_TRY(doip_send_addressed(self->link, DOIP_DIAGNOSTIC, TESTER_ADDRESS, self->ecu->address,
                                request, deadline(self), err));
    for (int i = 0; i < MAX_INTERIM_MESSAGES; i++) {
        usf_view answer;
        USF_TRY(receive_uds(self, &answer, err));
        if (answer.len == 0 || usf_view_equal(answer, BYTES(UDS_NEGATIVE, service, UDS_PENDING)))
            continue;
        if (answer.len == 3 && answer.data[0] == UDS_NEGATIVE)
            return refused(service, answer.data[2], err);
        if (answer.data[0] != service + UDS_POSITIVE ||
            !usf_view_equal(usf_view_slice(answer, 1, echoed), usf_view_slice(request, 1, echoed)))
            return confused("the answer to another request", err);
        if (data)
            *data = usf_view_slice(answer, 1 + echoed, SIZE_MAX);
        return USF_OK;
    }
    return usf_fail(err, USF_UNAVAILABLE, "link-failed", "the ECU stays busy");
}

static usf_status find_version(usf_view lines, usf_item *item, usf_error *err)
{
    USF_OWNED(usf_buf) text = {0};
    USF_TRY(usf_buf_append(&text, lines, err));
    char *rest = (char *)text.data;
    for (char *line; (line = strsep(&rest, "\n"));) {
        const char *part = strsep(&line, " ");
        if (!line || !usf_name_is(&item->part, part))
            continue;
        if (usf_decimal_decode(line, 0, USF_VERSION_MAX, &item->version, err) != USF_OK)
            return confused("a malformed version", err);
        return USF_OK;
    }
    return usf_fail(err, USF_REJECTED, "wrong-part", "the ECU has no part \"%s\"", item->part.text);
}

usf_status tester_read_versions(tester *self, usf_items *parts, usf_error *err)
{
    usf_view lines;
    USF_TRY(ask(self, BYTES(UDS_READ_DATA, UDS_DATA_VERSIONS >> 8, UDS_DATA_VERSIONS & 0xFF), 2,
                &lines, err));
    for (size_t i = 0; i < parts->count; i++)
        if (usf_name_is(&parts->items[i].ecu, self->ecu->name.text))
            USF_TRY(find_version(lines, &parts->items[i], err));
    return USF_OK;
}

usf_status tester_request_seed(tester *self, uint8_t seed[UDS_SEED_SIZE], usf_error *err)
{
    usf_view data;
    USF_TRY(ask(self, BYTES(UDS_SESSION_CONTROL, UDS_SESSION_PROGRAMMING), 1, NULL, err));
    USF_TRY(ask(self, BYTES(UDS_SECURITY_ACCESS, UDS_REQUEST_SEED), 1, &data, err));
    if (data.len != UDS_SEED_SIZE)
        return confused("a seed that is not 16 bytes long", err);
    memcpy(seed, data.data, UDS_SEED_SIZE);
    return USF_OK;
}

usf_status tester_send_key(tester *self, usf_view answer, usf_error *err)
{
    USF_OWNED(usf_buf) request = {0};
    USF_TRY(usf_buf_append(&request, BYTES(UDS_SECURITY_ACCESS, UDS_SEND_KEY), err));
    USF_TRY(usf_buf_append(&request, answer, err));
    return ask(self, usf_buf_view(&request), 1, NULL, err);
}

static usf_status flush_block(tester *self, usf_error *err)
{
    if (self->block.len > 0)
        USF_TRY(ask(self, usf_buf_view(&self->block), 1, NULL, err));
    usf_buf_truncate(&self->block, 0);
    return USF_OK;
}

usf_status tester_transfer(tester *self, usf_view bytes, usf_error *err)
{
    while (bytes.len > 0) {
        if (self->block.len == 0) {
            self->block_counter++;
            USF_TRY(
                usf_buf_append(&self->block, BYTES(UDS_TRANSFER_DATA, self->block_counter), err));
        }
        usf_view piece = usf_view_slice(bytes, 0, self->block_size - self->block.len);
        USF_TRY(usf_buf_append(&self->block, piece, err));
        bytes = usf_view_slice(bytes, piece.len, SIZE_MAX);
        if (self->block.len == self->block_size)
            USF_TRY(flush_block(self, err));
    }
    return USF_OK;
}

usf_status tester_begin_download(tester *self, uint64_t size, usf_error *err)
{
    /* Neither compressed nor encrypted; an address of one byte, 0, and a size of eight. */
    uint8_t request[12] = {UDS_REQUEST_DOWNLOAD, 0x00, 0x81, 0x00};
    usf_uint_write(request + 4, size, 8);
    usf_view data;
    USF_TRY(ask(self, usf_view_array(request), 0, &data, err));
    size_t width = data.len > 0 ? data.data[0] >> 4 : 0;
    bool fits = width >= 1 && width <= 8 && data.len == 1 + width;
    uint64_t offered = fits ? usf_uint_read(data.data + 1, width) : 0;
    if (offered <= BLOCK_HEADER_SIZE)
        return confused("an unusable block size", err);
    self->block_size = offered < MAX_BLOCK_SIZE ? (size_t)offered : MAX_BLOCK_SIZE;
    self->block_counter = 0;
    return USF_OK;
}

static usf_status image_refused(usf_view verdict, usf_error *err)
{
    USF_OWNED(usf_buf) text = {0};
    USF_TRY(usf_buf_append(&text, usf_view_slice(verdict, 1, sizeof err->code - 1), err));
    usf_name reason;
    if (usf_name_parse(usf_buf_text(&text), &reason, err) != USF_OK)
        reason = (usf_name){"ecu-refused"};
    return usf_fail(err, USF_REJECTED, reason.text, "the ECU refused the image: %s", reason.text);
}

usf_status tester_finish_download(tester *self, usf_error *err)
{
    USF_TRY(flush_block(self, err));
    USF_TRY(ask(self, BYTES(UDS_TRANSFER_EXIT), 0, NULL, err));
    usf_view verdict;
    USF_TRY(ask(self,
                BYTES(UDS_ROUTINE_CONTROL, UDS_START_ROUTINE, UDS_ROUTINE_VERIFY >> 8,
                      UDS_ROUTINE_VERIFY & 0xFF),
                3, &verdict, err));
    if (!usf_view_equal(verdict, BYTES(0)))
        return image_refused(verdict, err);
    return ask(self, BYTES(UDS_RESET, UDS_HARD_RESET), 1, NULL, err);
}
