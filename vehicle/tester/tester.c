#include "tester/tester.h"

#include "base/encoding.h"
#include "tester/inquiry.h"

#include <string.h>

#define MAX_BLOCK_SIZE (DOIP_MAX_PAYLOAD - 4)
#define BLOCK_HEADER_SIZE 2

struct tester {
    uds_client uds;
    bool lost_session;
    usf_buf unsent;    /* Of the download; less than a block between calls. */
    size_t block_size; /* Without a block's header. */
    uint8_t block_counter;
};

void tester_close(tester *self)
{
    if (!self)
        return;
    uds_client_cleanup(&self->uds);
    usf_buf_cleanup(&self->unsent);
    free(self);
}

usf_status tester_new(const vehicle_config *config, const usf_name *name, tester **out,
                      usf_error *err)
{
    const vehicle_ecu *ecu = vehicle_config_ecu(config, name);
    if (!ecu || !ecu->endpoint)
        return usf_fail(err, USF_REJECTED, "no-ecu-address", "%s",
                        ecu ? "the configuration gives it no `doip` address"
                            : "it is not in the configuration");
    USF_TRY(usf_new(out, 1, err));
    uds_client_init(&(*out)->uds, config, ecu);
    return USF_OK;
}

/* Sends a request that needs the session, and records whether a refusal shows that the session was
 * lost. */
static usf_status ask(tester *self, usf_view request, size_t echoed, usf_view *data, usf_error *err)
{
    usf_status status = uds_client_request(&self->uds, request, echoed, data, err);
    uds_code code = self->uds.code;
    bool is_out_of_turn = code == UDS_CONDITIONS_NOT_CORRECT || code == UDS_WRONG_BLOCK_COUNTER;
    self->lost_session = code == UDS_LOCKED || code == UDS_WRONG_SESSION ||
                         code == UDS_FUNCTION_NOT_IN_SESSION || code == UDS_WRONG_SEQUENCE ||
                         (is_out_of_turn && self->uds.was_repeated);
    return status;
}

bool tester_lost_session(const tester *self)
{
    return self->lost_session;
}

typedef struct {
    uds_client *link;
    usf_items *parts;
} reading;

static usf_status read_versions(void *context, usf_error *err)
{
    const reading *self = context;
    return inquiry_versions(self->link, self->parts, err);
}

usf_status tester_read_versions(tester *self, int64_t ready_ms, usf_items *parts, usf_error *err)
{
    return uds_client_connect(&self->uds, ready_ms, read_versions, &(reading){&self->uds, parts},
                              err);
}

usf_ecu_traits tester_read_traits(tester *self)
{
    return inquiry_traits(&self->uds);
}

usf_status tester_check_version(const usf_item *running, const usf_item *wanted, usf_error *err)
{
    if (running->version == wanted->version)
        return USF_OK;
    return usf_fail(err, USF_REJECTED, "wrong-version", "the ECU runs version %lld",
                    (long long)running->version);
}

static usf_status enter_session(tester *self, uint8_t session, usf_error *err)
{
    usf_view timings;
    USF_TRY(uds_client_request(&self->uds, BYTES(UDS_SESSION_CONTROL, session), 1, &timings, err));
    /* An ECU that follows the standard of 2006 announces none. */
    if (timings.len >= 4) {
        self->uds.p2_ms = (int64_t)usf_uint_read(timings.data, 2);
        self->uds.p2_extended_ms = 10 * (int64_t)usf_uint_read(timings.data + 2, 2);
    }
    return USF_OK;
}

/* Many ECUs enter the programming session only from the extended session. */
static usf_status enter_programming(tester *self, usf_error *err)
{
    usf_status status = enter_session(self, UDS_SESSION_PROGRAMMING, err);
    uds_code code = self->uds.code;
    if (code != UDS_FUNCTION_NOT_IN_SESSION && code != UDS_CONDITIONS_NOT_CORRECT &&
        code != UDS_UNKNOWN_SUBFUNCTION)
        return status;
    USF_TRY(enter_session(self, UDS_SESSION_EXTENDED, err));
    return enter_session(self, UDS_SESSION_PROGRAMMING, err);
}

usf_status tester_request_seed(tester *self, uint8_t seed[UDS_SEED_SIZE], bool *is_locked,
                               usf_error *err)
{
    usf_view data;
    USF_TRY(enter_programming(self, err));
    USF_TRY(ask(self, BYTES(UDS_SECURITY_ACCESS, UDS_REQUEST_SEED), 1, &data, err));
    *is_locked = data.len == 0;
    for (size_t i = 0; i < data.len; i++)
        *is_locked |= data.data[i] != 0;
    if (!*is_locked)
        return USF_OK;
    if (data.len != UDS_SEED_SIZE)
        return uds_confused("a seed that is not 16 bytes long", err);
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

usf_status tester_keep_alive(tester *self, usf_error *err)
{
    return uds_client_keep_alive(&self->uds, err);
}

/* Neither compressed nor encrypted, and to address 0. The widths are in bytes. */
static usf_status request_download(tester *self, size_t address_width, size_t size_width,
                                   uint64_t size, usf_view *data, usf_error *err)
{
    uint8_t request[3 + 4 + 8] = {UDS_REQUEST_DOWNLOAD, 0x00,
                                  (uint8_t)(size_width << 4 | address_width)};
    usf_uint_write(request + 3 + address_width, size, size_width);
    return ask(self, (usf_view){request, 3 + address_width + size_width}, 0, data, err);
}

static usf_status read_block_size(usf_view data, size_t *out, usf_error *err)
{
    size_t width = data.len > 0 ? data.data[0] >> 4 : 0;
    size_t offered = 0;
    for (size_t i = 1; width < data.len && i <= width; i++) {
        offered = offered << 8 | data.data[i];
        offered = offered < MAX_BLOCK_SIZE ? offered : MAX_BLOCK_SIZE;
    }
    if (offered <= BLOCK_HEADER_SIZE)
        return uds_confused("an unusable block size", err);
    *out = offered - BLOCK_HEADER_SIZE;
    return USF_OK;
}

usf_status tester_begin_download(tester *self, uint64_t size, usf_error *err)
{
    size_t shortest = 1;
    while (shortest < 8 && size >> (8 * shortest))
        shortest++;
    /* Some ECUs take only one format. */
    const struct {
        size_t address, size;
    } widths[] = {{1, shortest}, {4, shortest > 4 ? shortest : 4}, {1, 8}};
    usf_view data = {0};
    for (size_t i = 0;
         request_download(self, widths[i].address, widths[i].size, size, &data, err) != USF_OK;) {
        uds_code code = self->uds.code;
        bool may_blame_format = code == UDS_OUT_OF_RANGE || code == UDS_WRONG_LENGTH ||
                                code == UDS_CONDITIONS_NOT_CORRECT || code == UDS_DOWNLOAD_REFUSED;
        if (++i == USF_COUNT(widths) || !may_blame_format || self->lost_session)
            return usf_failure(err);
    }
    self->block_counter = 1;
    return read_block_size(data, &self->block_size, err);
}

/* Sends one block from the start of `bytes`, and moves `bytes` past it. */
static usf_status send_block(tester *self, usf_view *bytes, usf_error *err)
{
    usf_view piece = usf_view_slice(*bytes, 0, self->block_size);
    USF_OWNED(usf_buf) request = {0};
    USF_TRY(usf_buf_append(&request, BYTES(UDS_TRANSFER_DATA, self->block_counter), err));
    USF_TRY(usf_buf_append(&request, piece, err));
    if (ask(self, usf_buf_view(&request), 1, NULL, err) == USF_OK) {
        self->block_counter++;
        *bytes = usf_view_slice(*bytes, piece.len, SIZE_MAX);
        return USF_OK;
    }
    /* A gateway in the vehicle may carry less than its ECU takes. Then halve the block, and have
     * the caller send it again. */
    self->block_size = piece.len / 2;
    return self->uds.failure == UDS_FAILURE_TOO_LARGE && self->block_size > 0 ? USF_OK
                                                                              : usf_failure(err);
}

usf_status tester_transfer(tester *self, usf_view bytes, usf_error *err)
{
    USF_TRY(usf_buf_append(&self->unsent, bytes, err));
    usf_view left = usf_buf_view(&self->unsent);
    while (left.len >= self->block_size)
        USF_TRY(send_block(self, &left, err));
    if (left.len > 0)
        memmove(self->unsent.data, left.data, left.len);
    usf_buf_truncate(&self->unsent, left.len);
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

static usf_status run_routine(tester *self, uint16_t routine, usf_view *answer, usf_error *err)
{
    return ask(
        self,
        BYTES(UDS_ROUTINE_CONTROL, UDS_START_ROUTINE, (uint8_t)(routine >> 8), (uint8_t)routine), 3,
        answer, err);
}

usf_status tester_verify(tester *self, usf_error *err)
{
    usf_view verdict;
    USF_TRY(run_routine(self, UDS_ROUTINE_VERIFY, &verdict, err));
    return verdict.len && verdict.data[0] == 0 ? USF_OK : image_refused(verdict, err);
}

usf_status tester_finish_download(tester *self, usf_error *err)
{
    for (usf_view left = usf_buf_view(&self->unsent); left.len > 0;)
        USF_TRY(send_block(self, &left, err));
    usf_buf_truncate(&self->unsent, 0);
    /* "Wrong sequence" for a repeated request may mean that the first one worked and its answer was
     * lost. The verification that follows will tell. */
    if (ask(self, BYTES(UDS_TRANSFER_EXIT), 0, NULL, err) != USF_OK &&
        !(self->uds.was_repeated && self->uds.code == UDS_WRONG_SEQUENCE))
        return usf_failure(err);
    return tester_verify(self, err);
}

usf_status tester_hold(tester *self, size_t expected, usf_error *err)
{
    usf_view count;
    USF_TRY(run_routine(self, UDS_ROUTINE_HOLD, &count, err));
    if (count.len == 1 && count.data[0] == expected)
        return USF_OK;
    self->lost_session = true;
    return uds_confused("another count of downloads than it was given", err);
}

void tester_abandon(tester *self)
{
    if (self->uds.failure == UDS_FAILURE_REFUSED)
        (void)enter_session(self, UDS_SESSION_DEFAULT, &(usf_error){0});
}

/* Takes each part that the ECU runs in the awaited version off the list. */
static usf_status has_restarted(void *context, usf_error *err)
{
    const reading *self = context;
    usf_items *awaited = self->parts;
    USF_OWNED(usf_items) running = {0};
    for (size_t i = 0; i < awaited->count; i++)
        USF_TRY(usf_list_push(&running, awaited->items[i], err));
    USF_TRY(inquiry_versions(self->link, &running, err));
    awaited->count = 0;
    for (size_t i = 0; i < running.count; i++)
        if (tester_check_version(&running.items[i], &awaited->items[i], err) != USF_OK)
            awaited->items[awaited->count++] = awaited->items[i];
    return awaited->count == 0 ? USF_OK : usf_failure(err);
}

typedef enum {
    RESET_ACCEPTED,
    RESET_UNANSWERED,
    RESET_BUSY,       /* The ECU was busy or out of reach, perhaps with that very reset. */
    RESET_UNFINISHED, /* It began, and the ECU may complete it later or at its next start. */
    RESET_DECLINED,
} reset_answer;

static reset_answer request_reset(tester *self, usf_error *err)
{
    if (ask(self, BYTES(UDS_RESET, UDS_HARD_RESET), 1, NULL, err) == USF_OK)
        return RESET_ACCEPTED;
    uds_failure why = self->uds.failure;
    if (why == UDS_FAILURE_TIMEOUT || why == UDS_FAILURE_DISCONNECTED)
        return RESET_UNANSWERED;
    if (why == UDS_FAILURE_STUCK || self->uds.code == UDS_PROGRAMMING_FAILED)
        return RESET_UNFINISHED;
    return why == UDS_FAILURE_BUSY ? RESET_BUSY : RESET_DECLINED;
}

/* No answer to a reset proves that the ECU did not activate, so it is always asked what it runs. */
static usf_status reset_once(tester *self, usf_items *awaited, reset_answer *answer, usf_error *err)
{
    uds_client *link = &self->uds;
    usf_error refusal = {0};
    *answer = request_reset(self, &refusal);
    int64_t ready_ms =
        usf_clock_ms() + (*answer == RESET_DECLINED ? 0 : link->config->ecu_timeout_ms);
    usf_status status =
        uds_client_connect(link, ready_ms, has_restarted, &(reading){link, awaited}, err);
    if (status == USF_OK)
        return USF_OK;
    if (*answer == RESET_UNFINISHED)
        return usf_fail(err, refusal.status, REASON_UNCONFIRMED,
                        "it took the image, and may yet activate it: %s", refusal.message);
    bool has_said = usf_error_is(err, "wrong-version");
    if (*answer == RESET_DECLINED || (*answer == RESET_BUSY && has_said)) {
        *err = refusal;
        return usf_failure(err);
    }
    if (has_said)
        return status;
    return usf_fail(err, status, REASON_UNCONFIRMED,
                    "it took the image and was reset, but has not said what it runs: %s",
                    err->message);
}

usf_status tester_reset(tester *self, usf_items *awaited, usf_error *err)
{
    reset_answer answer = RESET_ACCEPTED;
    usf_status status = reset_once(self, awaited, &answer, err);
    if (status == USF_OK || answer != RESET_UNANSWERED || !usf_error_is(err, "wrong-version"))
        return status;
    /* The reset had no answer and the ECU runs another version, so the request may have been lost.
     * If a second reset does not help either, the ECU has lost its session and the download. */
    status = reset_once(self, awaited, &answer, err);
    self->lost_session |= status != USF_OK && usf_error_is(err, "wrong-version");
    return status;
}
