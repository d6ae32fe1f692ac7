#include "ecu/services.h"

#include "base/log.h"

#define BLOCK_SIZE 4095
/* How long an answer may take, and how long after UDS_PENDING. */
#define P2_MS 2000
#define P2_EXTENDED_MS 60000

/* One request. A handler sets `code` to refuse it, and fails only for a fault of the ECU's. */
typedef struct {
    uint8_t function; /* The sub-function, if the service has one. */
    usf_view data;    /* What follows it. */
    usf_buf *answer;  /* Begins with the service and the sub-function already. */
    uds_code code;
} exchange;

static usf_status refuse(exchange *x, uds_code code)
{
    x->code = code;
    return USF_OK;
}

void ecu_cleanup(ecu *self)
{
    flash_held_cleanup(&self->held);
    flash_download_cleanup(&self->download);
    ecu_lock_cleanup(&self->lock);
    usf_trust_cleanup(&self->suppliers);
    ecu_config_cleanup(&self->config);
}

usf_status ecu_start(const usf_cli *cli, ecu *out, usf_error *err)
{
    ecu_config *config = &out->config;
    USF_TRY(ecu_config_load(cli, config, err));
    USF_TRY(
        settings_trust(usf_node_get(config->root, "suppliers"), "supplier", &out->suppliers, err));
    USF_TRY(flash_recover(config->flash, &config->parts, err));
    out->download =
        (flash_download){config->flash, out->suppliers, &config->parts, config->hardware};
    out->session = UDS_SESSION_DEFAULT;
    return ecu_lock_load(config, &out->lock, err);
}

static void drop_download(ecu *self)
{
    flash_download_cleanup(&self->download);
    self->stage = DOWNLOAD_NONE;
    self->refusal.status = USF_OK;
}

void ecu_end_session(ecu *self)
{
    drop_download(self);
    flash_held_cleanup(&self->held);
    ecu_lock_close(&self->lock);
    self->session = UDS_SESSION_DEFAULT;
}

static usf_status control_session(ecu *self, exchange *x, usf_error *err)
{
    ecu_end_session(self);
    self->session = x->function;
    USF_TRY(usf_buf_append_uint(x->answer, P2_MS, 2, err));
    return usf_buf_append_uint(x->answer, P2_EXTENDED_MS / 10, 2, err);
}

static usf_status hold_if_verified(ecu *self, usf_error *err)
{
    if (self->stage != DOWNLOAD_VERIFIED)
        return USF_OK;
    USF_TRY(flash_hold(&self->download, &self->held, err));
    self->stage = DOWNLOAD_NONE;
    return USF_OK;
}

static usf_status activate(ecu *self, usf_error *err)
{
    USF_TRY(hold_if_verified(self, err));
    if (self->held.count > 0)
        USF_TRY(flash_activate(&self->held, err));
    for (size_t i = 0; i < self->held.count; i++) {
        const usf_item *part = self->held.items[i].part;
        usf_log(
            USF_LOG_INFO, "installed",
            json_pack("{ss sI}", "part", part->part.text, "version", (json_int_t)part->version));
    }
    return USF_OK;
}

static usf_status reset(ecu *self, exchange *x, usf_error *err)
{
    (void)x;
    usf_status status = activate(self, err);
    ecu_end_session(self);
    return status;
}

static usf_status keep_session(ecu *self, exchange *x, usf_error *err)
{
    (void)self, (void)x, (void)err;
    return USF_OK;
}

static usf_status read_data(ecu *self, exchange *x, usf_error *err)
{
    USF_TRY(usf_buf_append(x->answer, x->data, err));
    switch (usf_uint_read(x->data.data, 2)) {
    case UDS_DATA_SESSION:
        return usf_buf_append_uint(x->answer, self->session, 1, err);
    case UDS_DATA_VIN:
        return usf_buf_append(x->answer, usf_view_text(self->config.vin.text), err);
    case UDS_DATA_NAME:
        return usf_buf_append(x->answer, usf_view_text(self->config.name.text), err);
    case UDS_DATA_HARDWARE:
        if (!*self->config.hardware.text)
            return refuse(x, UDS_OUT_OF_RANGE);
        return usf_buf_append(x->answer, usf_view_text(self->config.hardware.text), err);
    case UDS_DATA_ABILITIES:
        return usf_buf_printf(x->answer, err, UDS_ABILITY_DOWNLOADS " %zu\n",
                              self->config.parts.count);
    case UDS_DATA_VERSIONS:
        for (size_t i = 0; i < self->config.parts.count; i++) {
            const usf_item *part = &self->config.parts.items[i];
            USF_TRY(usf_buf_printf(x->answer, err, "%s %lld\n", part->part.text,
                                   (long long)part->version));
        }
        return USF_OK;
    default:
        return refuse(x, UDS_OUT_OF_RANGE);
    }
}

static usf_status access_security(ecu *self, exchange *x, usf_error *err)
{
    if (self->session != UDS_SESSION_PROGRAMMING)
        return refuse(x, UDS_WRONG_SESSION);
    if (x->function == UDS_REQUEST_SEED)
        return ecu_lock_seed(&self->lock, x->answer, &x->code, err);
    USF_TRY(ecu_lock_answer(&self->lock, x->data, &x->code, err));
    usf_log(x->code ? USF_LOG_WARNING : USF_LOG_INFO, x->code ? "wrong-answer" : "unlocked", NULL);
    return USF_OK;
}

static usf_status request_download(ecu *self, exchange *x, usf_error *err)
{
    const uint8_t *data = x->data.data;
    size_t size_width = data[1] >> 4, address_width = data[1] & 0x0F;
    if (x->data.len != 2 + address_width + size_width)
        return refuse(x, UDS_WRONG_LENGTH);
    if (self->stage == DOWNLOAD_TRANSFERRING)
        return refuse(x, UDS_CONDITIONS_NOT_CORRECT);
    /* The manifest says which part it is, so the one address is 0. */
    if (data[0] != 0 || size_width > 8 || address_width > 8 ||
        usf_uint_read(data + 2, address_width) != 0 ||
        usf_uint_read(data + 2 + address_width, size_width) == 0)
        return refuse(x, UDS_OUT_OF_RANGE);
    drop_download(self);
    self->stage = DOWNLOAD_TRANSFERRING;
    self->bytes_left = usf_uint_read(data + 2 + address_width, size_width);
    self->blocks = 0;
    USF_TRY(usf_buf_append_uint(x->answer, 2 << 4, 1, err));
    return usf_buf_append_uint(x->answer, BLOCK_SIZE, 2, err);
}

static usf_status transfer_data(ecu *self, exchange *x, usf_error *err)
{
    uint8_t counter = x->data.data[0];
    usf_view block = usf_view_slice(x->data, 1, SIZE_MAX);
    USF_TRY(usf_buf_append_uint(x->answer, counter, 1, err));
    if (self->stage != DOWNLOAD_TRANSFERRING)
        return refuse(x, UDS_WRONG_SEQUENCE);
    if (self->blocks > 0 && counter == (uint8_t)self->blocks)
        return USF_OK; /* The tester missed the last answer. */
    if (counter != (uint8_t)(self->blocks + 1))
        return refuse(x, UDS_WRONG_BLOCK_COUNTER);
    if (block.len > self->bytes_left)
        return refuse(x, UDS_TRANSFER_SUSPENDED);
    self->blocks++;
    self->bytes_left -= block.len;
    if (self->refusal.status != USF_OK)
        return USF_OK;
    usf_status status = flash_write(&self->download, block, err);
    if (status == USF_OK)
        return USF_OK;
    self->refusal = *err;
    return usf_status_is_refusal(status) ? USF_OK : status;
}

static usf_status exit_transfer(ecu *self, exchange *x, usf_error *err)
{
    (void)err;
    if (self->stage != DOWNLOAD_TRANSFERRING || self->bytes_left > 0)
        return refuse(x, UDS_WRONG_SEQUENCE);
    self->stage = DOWNLOAD_TRANSFERRED;
    return USF_OK;
}

/* With no download it only counts, so a tester may repeat it. */
static usf_status hold_download(ecu *self, exchange *x, usf_error *err)
{
    if (self->stage != DOWNLOAD_NONE && self->stage != DOWNLOAD_VERIFIED)
        return refuse(x, UDS_WRONG_SEQUENCE);
    USF_TRY(hold_if_verified(self, err));
    USF_TRY(usf_buf_append(x->answer, x->data, err));
    return usf_buf_append_uint(x->answer, self->held.count, 1, err);
}

static usf_status verify_download(ecu *self, exchange *x, usf_error *err)
{
    if (self->stage < DOWNLOAD_TRANSFERRED)
        return refuse(x, UDS_WRONG_SEQUENCE);
    USF_TRY(usf_buf_append(x->answer, x->data, err));
    if (self->refusal.status == USF_OK && flash_verify(&self->download, &self->refusal) == USF_OK) {
        self->stage = DOWNLOAD_VERIFIED;
        return usf_buf_append_uint(x->answer, 0, 1, err);
    }
    usf_log_error(USF_LOG_WARNING, "refused", &self->refusal);
    drop_download(self);
    USF_TRY(usf_buf_append_uint(x->answer, 1, 1, err));
    return usf_buf_append(x->answer, usf_view_text(self->refusal.code), err);
}

static usf_status control_routine(ecu *self, exchange *x, usf_error *err)
{
    switch (usf_uint_read(x->data.data, 2)) {
    case UDS_ROUTINE_VERIFY:
        return verify_download(self, x, err);
    case UDS_ROUTINE_HOLD:
        return hold_download(self, x, err);
    default:
        return refuse(x, UDS_OUT_OF_RANGE);
    }
}

typedef struct {
    uint8_t id;
    bool needs_unlocking;
    bool has_function;
    uint8_t first_function, last_function;
    size_t min_data, max_data;
    usf_status (*handle)(ecu *self, exchange *x, usf_error *err);
} service;

static const service services[] = {
    {UDS_SESSION_CONTROL, false, true, UDS_SESSION_DEFAULT, UDS_SESSION_EXTENDED, 0, 0,
     control_session},
    {UDS_RESET, false, true, UDS_HARD_RESET, UDS_HARD_RESET, 0, 0, reset},
    {UDS_TESTER_PRESENT, false, true, 0, 0, 0, 0, keep_session},
    {UDS_READ_DATA, false, false, 0, 0, 2, 2, read_data},
    {UDS_SECURITY_ACCESS, false, true, UDS_REQUEST_SEED, UDS_SEND_KEY, 0, USF_MAC_SIZE,
     access_security},
    {UDS_REQUEST_DOWNLOAD, true, false, 0, 0, 4, 32, request_download},
    {UDS_TRANSFER_DATA, true, false, 0, 0, 2, BLOCK_SIZE - 1, transfer_data},
    {UDS_TRANSFER_EXIT, true, false, 0, 0, 0, 0, exit_transfer},
    {UDS_ROUTINE_CONTROL, true, true, UDS_START_ROUTINE, UDS_START_ROUTINE, 2, 2, control_routine},
};

static usf_status serve(ecu *self, const service *kind, usf_view request, exchange *x,
                        usf_error *err)
{
    if (kind->needs_unlocking && !self->lock.is_open)
        return refuse(x, UDS_LOCKED);
    USF_TRY(usf_buf_append_uint(x->answer, kind->id + UDS_POSITIVE, 1, err));
    if (kind->has_function) {
        if (request.len < 2)
            return refuse(x, UDS_WRONG_LENGTH);
        x->function = request.data[1] & (UDS_SUPPRESS_ANSWER - 1);
        if (x->function < kind->first_function || x->function > kind->last_function)
            return refuse(x, UDS_UNKNOWN_SUBFUNCTION);
        USF_TRY(usf_buf_append_uint(x->answer, x->function, 1, err));
    }
    x->data = usf_view_slice(request, kind->has_function ? 2 : 1, SIZE_MAX);
    if (x->data.len < kind->min_data || x->data.len > kind->max_data)
        return refuse(x, UDS_WRONG_LENGTH);
    bool suppressed = kind->has_function && request.data[1] & UDS_SUPPRESS_ANSWER &&
                      !ecu_will_be_busy(self, request);
    USF_TRY(kind->handle(self, x, err));
    if (suppressed)
        usf_buf_truncate(x->answer, 0);
    return USF_OK;
}

bool ecu_will_be_busy(const ecu *self, usf_view request)
{
    return request.data[0] == UDS_RESET &&
           (self->stage == DOWNLOAD_VERIFIED || self->held.count > 0);
}

usf_status ecu_answer(ecu *self, usf_view request, usf_buf *out, usf_error *err)
{
    if (usf_clock_ms() > self->session_ends_ms)
        ecu_end_session(self);
    const service *kind = services;
    while (kind < services + USF_COUNT(services) && kind->id != request.data[0])
        kind++;

    exchange x = {.answer = out};
    usf_error fault;
    if (kind == services + USF_COUNT(services)) {
        x.code = UDS_UNKNOWN_SERVICE;
    } else if (serve(self, kind, request, &x, &fault) != USF_OK) {
        usf_log_error(USF_LOG_ERROR, "fault", &fault);
        x.code = UDS_PROGRAMMING_FAILED;
    }
    self->session_ends_ms = usf_clock_ms() + self->config.session_timeout_ms;
    if (x.code == UDS_ACCEPTED)
        return USF_OK;
    usf_buf_truncate(out, 0);
    const uint8_t negative[] = {UDS_NEGATIVE, request.data[0], (uint8_t)x.code};
    return usf_buf_append(out, usf_view_array(negative), err);
}
