#include "tester/tester.h"

#include "base/encoding.h"
#include "tester/uds_client.h"

#include <string.h>

#define MAX_BLOCK_SIZE (DOIP_MAX_PAYLOAD - 4)
#define BLOCK_HEADER_SIZE 2

struct tester {
    uds_client uds;
    const usf_name *name;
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
    (*out)->name = &ecu->name;
    return USF_OK;
}

static usf_status confused(const char *what, usf_error *err)
{
    return usf_fail(err, USF_REJECTED, "ecu-confused", "the ECU sent %s", what);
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

/* Finds the line "NAME NUMBER". `out` is -1 if there is none. */
static usf_status find_number(usf_view lines, const char *name, int64_t *out, usf_error *err)
{
    USF_OWNED(usf_buf) text = {0};
    USF_TRY(usf_buf_append(&text, lines, err));
    char *rest = (char *)text.data;
    *out = -1;
    for (char *line; (line = strsep(&rest, "\n"));)
        if (strcmp(strsep(&line, " "), name) == 0 && line)
            return usf_decimal_decode(line, 0, USF_VERSION_MAX, out, err);
    return USF_OK;
}

static usf_status find_version(usf_view lines, usf_item *item, usf_error *err)
{
    int64_t version = 0;
    if (find_number(lines, item->part.text, &version, err) != USF_OK)
        return err->status == USF_UNAVAILABLE ? usf_failure(err)
                                              : confused("a malformed version", err);
    if (version < 0)
        return usf_fail(err, USF_REJECTED, "wrong-part", "the ECU has no part \"%s\"",
                        item->part.text);
    item->version = version;
    return USF_OK;
}

static usf_status read_data(tester *self, uint16_t identifier, usf_view *out, usf_error *err)
{
    return uds_client_request(&self->uds,
                              BYTES(UDS_READ_DATA, (uint8_t)(identifier >> 8), (uint8_t)identifier),
                              2, out, err);
}

typedef struct {
    tester *tester;
    usf_items *parts;
} reading;

static usf_status read_versions(void *context, usf_error *err)
{
    const reading *self = context;
    usf_view lines;
    USF_TRY(read_data(self->tester, UDS_DATA_VERSIONS, &lines, err));
    for (size_t i = 0; i < self->parts->count; i++)
        if (usf_name_is(&self->parts->items[i].ecu, self->tester->name->text))
            USF_TRY(find_version(lines, &self->parts->items[i], err));
    return USF_OK;
}

usf_status tester_read_versions(tester *self, int64_t ready_ms, usf_items *parts, usf_error *err)
{
    return uds_client_connect(&self->uds, ready_ms, read_versions, &(reading){self, parts}, err);
}

/* Leaves `out` empty if the ECU refuses, as it does with an identifier that it does not know. */
static usf_status read_optional_data(tester *self, uint16_t identifier, usf_view *out,
                                     usf_error *err)
{
    *out = (usf_view){0};
    usf_status status = read_data(self, identifier, out, err);
    return status == USF_REJECTED && self->uds.code != UDS_ACCEPTED ? USF_OK : status;
}

static bool is_padding(uint8_t byte)
{
    return byte == ' ' || byte == 0x00 || byte == 0xFF;
}

/* ECUs pad a number to the width of its field. */
static usf_view without_padding(usf_view text)
{
    while (text.len > 0 && text.data[0] == ' ')
        text = usf_view_slice(text, 1, SIZE_MAX);
    while (text.len > 0 && is_padding(text.data[text.len - 1]))
        text.len--;
    return text;
}

typedef struct {
    tester *tester;
    usf_ecu_traits *out;
} inquiry;

/* Another maker's ECU may mean something else by either identifier, so an answer of another form
 * counts as none. */
static usf_status read_traits(void *context, usf_error *err)
{
    const inquiry *self = context;
    usf_view data;
    USF_TRY(read_optional_data(self->tester, UDS_DATA_HARDWARE, &data, err));
    (void)usf_hardware_parse(without_padding(data), &self->out->hardware, err);
    USF_TRY(read_optional_data(self->tester, UDS_DATA_ABILITIES, &data, err));
    int64_t downloads = 0;
    if (find_number(data, UDS_ABILITY_DOWNLOADS, &downloads, err) == USF_OK && downloads > 1)
        self->out->downloads = downloads < UINT8_MAX ? downloads : UINT8_MAX;
    return USF_OK;
}

usf_status tester_read_traits(tester *self, int64_t ready_ms, usf_ecu_traits *out, usf_error *err)
{
    *out = (usf_ecu_traits){*self->name, .downloads = 1};
    usf_status status = read_traits(&(inquiry){self, out}, err);
    if (status != USF_UNAVAILABLE)
        return status;
    return uds_client_connect(&self->uds, ready_ms, read_traits, &(inquiry){self, out}, err);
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
        return confused("an unusable block size", err);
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
    return confused("another count of downloads than it was given", err);
}

void tester_abandon(tester *self)
{
    if (self->uds.failure == UDS_FAILURE_REFUSED)
        (void)enter_session(self, UDS_SESSION_DEFAULT, &(usf_error){0});
}

typedef struct {
    tester *tester;
    const usf_item *wanted;
} restart;

static usf_status has_restarted(void *context, usf_error *err)
{
    const restart *self = context;
    usf_item running = *self->wanted;
    USF_TRY(read_versions(&(reading){self->tester, &(usf_items){&running, 1}}, err));
    return tester_check_version(&running, self->wanted, err);
}

static usf_status reset_once(tester *self, const usf_item *wanted, bool *was_answered,
                             usf_error *err)
{
    uds_client *link = &self->uds;
    *was_answered = ask(self, BYTES(UDS_RESET, UDS_HARD_RESET), 1, NULL, err) == USF_OK;
    if (!*was_answered && link->failure != UDS_FAILURE_TIMEOUT &&
        link->failure != UDS_FAILURE_DISCONNECTED)
        return usf_failure(err);
    int64_t ready_ms = usf_clock_ms() + link->config->ecu_timeout_ms;
    usf_status status =
        uds_client_connect(link, ready_ms, has_restarted, &(restart){self, wanted}, err);
    if (status == USF_OK || usf_error_is(err, "wrong-version"))
        return status;
    return usf_fail(err, status, "unconfirmed",
                    "it took the image and was reset, but has not said what it runs: %s",
                    err->message);
}

usf_status tester_reset(tester *self, const usf_item *wanted, usf_error *err)
{
    bool was_answered = false;
    usf_status status = reset_once(self, wanted, &was_answered, err);
    if (status == USF_OK || was_answered || !usf_error_is(err, "wrong-version"))
        return status;
    /* The reset had no answer and the ECU runs another version, so the request may have been lost.
     * If a second reset does not help either, the ECU has lost its session and the download. */
    status = reset_once(self, wanted, &was_answered, err);
    self->lost_session |= status != USF_OK && usf_error_is(err, "wrong-version");
    return status;
}
