#include "tester/uds_client.h"

/* Until the ECU announces its own. */
#define DEFAULT_P2_MS 50
#define DEFAULT_P2_EXTENDED_MS 5000
/* An ECU ends a session after 5 s without a request. */
#define TESTER_PRESENT_MS 1000
/* An alive check must be answered within 500 ms. */
#define KEEP_ALIVE_TICK_MS 100
/* The usual wait of an ECU that was started or given wrong keys, before it gives a seed. */
#define SECURITY_DELAY_MS 10000
/* What is sent to an ECU that is starting is lost, so it is asked again this soon. */
#define PROBE_MS 2000
/* Twenty times the default P2. An ECU that ignores a question costs every order this much. */
#define BRIEF_MS 1000
#define RECONNECT_PAUSE_MS 100
#define FIRST_PAUSE_MS 20
#define LONGEST_PAUSE_MS 500
#define MAX_REPEATS 2

void uds_client_init(uds_client *self, const vehicle_config *config, const vehicle_ecu *ecu)
{
    *self = (uds_client){config,
                         DEFAULT_P2_MS,
                         DEFAULT_P2_EXTENDED_MS,
                         config->ecu_timeout_ms,
                         .give_up_ms = INT64_MAX,
                         .doip = {config, ecu, {-1, DOIP_VERSION_2012}}};
    pthread_mutex_init(&self->mutex, NULL);
    pthread_cond_init(&self->stop, NULL);
}

static bool stop_keep_alive(uds_client *self)
{
    USF_OWNED(usf_lock) *held = usf_lock_take(&self->mutex);
    bool was_running = self->keeps_alive;
    self->keeps_alive = false;
    pthread_cond_signal(&self->stop);
    return was_running;
}

void uds_client_cleanup(uds_client *self)
{
    if (stop_keep_alive(self))
        pthread_join(self->keep_alive_thread, NULL);
    pthread_cond_destroy(&self->stop);
    pthread_mutex_destroy(&self->mutex);
    doip_client_cleanup(&self->doip);
    usf_buf_cleanup(&self->answer);
}

static usf_status send_request(uds_client *self, usf_view request, usf_error *err)
{
    self->idle_from_ms = usf_clock_ms();
    return doip_client_send(&self->doip, request, err);
}

/* As doip_client_receive, and sends TesterPresent meanwhile. */
static usf_status receive_keeping_session(uds_client *self, int64_t deadline_ms, doip_event *event,
                                          usf_view *answer, usf_error *err)
{
    while (self->in_session && self->idle_from_ms + TESTER_PRESENT_MS < deadline_ms) {
        USF_TRY(doip_client_receive(&self->doip, self->idle_from_ms + TESTER_PRESENT_MS, event,
                                    answer, err));
        if (*event != DOIP_EVENT_TIMEOUT)
            return USF_OK;
        USF_TRY(send_request(self, BYTES(UDS_TESTER_PRESENT, UDS_SUPPRESS_ANSWER), err));
    }
    return doip_client_receive(&self->doip, deadline_ms, event, answer, err);
}

/* Lets time pass with no request open. If the link fails, the next request finds it closed. */
static void idle(uds_client *self, int64_t duration_ms)
{
    int64_t until_ms = usf_clock_ms() + duration_ms;
    doip_event event;
    usf_view ignored;
    while (doip_client_is_open(&self->doip) && usf_clock_ms() < until_ms)
        (void)receive_keeping_session(self, until_ms, &event, &ignored, &(usf_error){0});
}

static void *keep_alive(void *context)
{
    uds_client *self = context;
    USF_OWNED(usf_lock) *held = usf_lock_take(&self->mutex);
    while (self->keeps_alive) {
        if (usf_clock_ms() > self->idle_from_ms + KEEP_ALIVE_TICK_MS)
            idle(self, KEEP_ALIVE_TICK_MS / 10);
        usf_wait_until(&self->stop, &self->mutex, usf_clock_ms() + KEEP_ALIVE_TICK_MS);
    }
    return NULL;
}

usf_status uds_client_keep_alive(uds_client *self, usf_error *err)
{
    USF_OWNED(usf_lock) *held = usf_lock_take(&self->mutex);
    if (!self->keeps_alive && pthread_create(&self->keep_alive_thread, NULL, keep_alive, self) != 0)
        return usf_fail_memory(err);
    self->keeps_alive = true;
    return USF_OK;
}

static usf_status reopen(uds_client *self, int64_t wait_ms, usf_error *err)
{
    USF_OWNED(usf_lock) *held = usf_lock_take(&self->mutex);
    return doip_client_open(&self->doip, wait_ms, err);
}

usf_status uds_client_connect(uds_client *self, int64_t ready_ms, uds_probe *probe, void *context,
                              usf_error *err)
{
    int64_t full_ms = self->config->ecu_timeout_ms;
    for (;; usf_sleep_ms(RECONNECT_PAUSE_MS)) {
        /* The last try begins when the ECU must be ready, and gives a slow one all its time. */
        bool is_last = usf_clock_ms() >= ready_ms;
        self->grace_ms = is_last || full_ms < PROBE_MS ? full_ms : PROBE_MS;
        usf_status status = reopen(self, self->grace_ms, err);
        if (status == USF_OK && probe)
            status = probe(context, err);
        self->grace_ms = full_ms;
        bool may_pass = status == USF_UNAVAILABLE || self->code == UDS_CONDITIONS_NOT_CORRECT ||
                        self->was_reset;
        if (status == USF_OK || !may_pass || is_last)
            return status;
    }
}

static usf_status refused(uds_client *self, uint8_t service, uds_code code, usf_error *err)
{
    self->code = code;
    if (code == UDS_BUSY || code == UDS_SUBNET_SILENT) {
        self->failure = UDS_FAILURE_BUSY;
        return usf_fail(err, USF_UNAVAILABLE, "link-failed",
                        "the ECU stays busy: it answers UDS service 0x%02X with code 0x%02X",
                        service, code);
    }
    const char *meaning = code == UDS_WRONG_KEY || code == UDS_TOO_MANY_ATTEMPTS
                              ? ": it has another unlock key"
                          : code == UDS_DELAY_NOT_OVER     ? ": it waits after wrong unlock keys"
                          : code == UDS_PROGRAMMING_FAILED ? ": it cannot write its flash"
                                                           : "";
    return usf_fail(err, USF_REJECTED, "ecu-refused",
                    "the ECU refused UDS service 0x%02X with code 0x%02X%s", service, code,
                    meaning);
}

static usf_status not_answered(uds_client *self, doip_event event, usf_error *err)
{
    self->failure = event == DOIP_EVENT_BUSY        ? UDS_FAILURE_BUSY
                    : event == DOIP_EVENT_TOO_LARGE ? UDS_FAILURE_TOO_LARGE
                                                    : UDS_FAILURE_TIMEOUT;
    return usf_failure(err);
}

static int64_t earlier(int64_t a_ms, int64_t b_ms)
{
    return a_ms < b_ms ? a_ms : b_ms;
}

static bool answers(usf_view answer, usf_view request, size_t echoed)
{
    return answer.data[0] == request.data[0] + UDS_POSITIVE &&
           usf_view_equal(usf_view_slice(answer, 1, echoed), usf_view_slice(request, 1, echoed));
}

/* Passes over answers to other requests, which are late or were sent twice. */
static usf_status await_answer(uds_client *self, usf_view request, size_t echoed, usf_error *err)
{
    uint8_t service = request.data[0];
    int64_t busy_until_ms =
        earlier(usf_clock_ms() + self->config->ecu_busy_timeout_ms, self->give_up_ms);
    self->idle_from_ms = usf_clock_ms() + self->p2_ms;
    int64_t deadline_ms = earlier(self->idle_from_ms + self->grace_ms, self->give_up_ms);
    for (bool is_pending = false;;) {
        doip_event event = DOIP_EVENT_TIMEOUT;
        usf_view answer = {0};
        /* An ECU that is at work keeps its session by itself. */
        USF_TRY(is_pending ? doip_client_receive(&self->doip, deadline_ms, &event, &answer, err)
                           : receive_keeping_session(self, deadline_ms, &event, &answer, err));
        if (event == DOIP_EVENT_TIMEOUT && is_pending && deadline_ms == busy_until_ms) {
            self->failure = UDS_FAILURE_STUCK;
            return usf_fail(err, USF_UNAVAILABLE, "link-failed",
                            "the ECU stays busy for longer than `ecu_busy_timeout`");
        }
        if (event != DOIP_EVENT_ANSWER)
            return not_answered(self, event, err);
        if (answers(answer, request, echoed))
            return usf_buf_append(&self->answer, answer, err);
        if (answer.len < 3 || answer.data[0] != UDS_NEGATIVE || answer.data[1] != service)
            continue;
        if (answer.data[2] != UDS_PENDING)
            return refused(self, service, answer.data[2], err);
        is_pending = true;
        deadline_ms = usf_clock_ms() + self->p2_extended_ms + self->config->ecu_timeout_ms;
        deadline_ms = earlier(deadline_ms, busy_until_ms);
    }
}

static bool asks_for_seed(usf_view request)
{
    return usf_view_equal(request, BYTES(UDS_SECURITY_ACCESS, UDS_REQUEST_SEED));
}

static usf_status ask_once(uds_client *self, usf_view request, size_t echoed, int64_t pause_ms,
                           usf_error *err)
{
    USF_OWNED(usf_lock) *held = usf_lock_take(&self->mutex);
    idle(self, pause_ms);
    usf_buf_truncate(&self->answer, 0);
    self->failure = UDS_FAILURE_REFUSED;
    self->code = UDS_ACCEPTED;
    self->in_session &= request.data[0] != UDS_RESET;
    self->was_reset |= request.data[0] == UDS_RESET;
    usf_status status = send_request(self, request, err);
    if (status == USF_OK)
        status = await_answer(self, request, echoed, err);
    self->idle_from_ms = usf_clock_ms();
    if (status == USF_UNAVAILABLE && !doip_client_is_open(&self->doip))
        self->failure = UDS_FAILURE_DISCONNECTED;
    if (asks_for_seed(request) &&
        (self->code == UDS_DELAY_NOT_OVER || self->code == UDS_TOO_MANY_ATTEMPTS))
        self->failure = UDS_FAILURE_DELAYED;
    self->in_session |= status == USF_OK && request.data[0] == UDS_SESSION_CONTROL;
    return status;
}

/* A read is not repeated here, since uds_client_connect repeats it as its probe. Nor is a reset,
 * whose answer is often lost although it worked. Any other request is repeated, and an ECU that did
 * get it may refuse the copy: `was_repeated` lets the caller tell. */
static bool may_repeat(usf_view request)
{
    return request.data[0] != UDS_READ_DATA && request.data[0] != UDS_RESET;
}

usf_status uds_client_request(uds_client *self, usf_view request, size_t echoed, usf_view *data,
                              usf_error *err)
{
    int64_t timeout_ms = self->config->ecu_timeout_ms;
    int64_t busy_since_ms = 0, pause_ms = 0;
    int repeats = 0;
    self->was_repeated = false;
    while (ask_once(self, request, echoed, pause_ms, err) != USF_OK) {
        uds_failure why = self->failure;
        int64_t patience_ms = timeout_ms + (why == UDS_FAILURE_DELAYED ? SECURITY_DELAY_MS : 0);
        busy_since_ms = busy_since_ms ? busy_since_ms : usf_clock_ms();
        if ((why == UDS_FAILURE_BUSY || why == UDS_FAILURE_DELAYED) &&
            usf_clock_ms() - busy_since_ms < patience_ms) {
            pause_ms = pause_ms ? 2 * pause_ms : FIRST_PAUSE_MS;
            pause_ms = pause_ms < LONGEST_PAUSE_MS ? pause_ms : LONGEST_PAUSE_MS;
            continue;
        }
        if ((why != UDS_FAILURE_TIMEOUT && why != UDS_FAILURE_DISCONNECTED) ||
            !may_repeat(request) || repeats++ == MAX_REPEATS)
            return usf_failure(err);
        if (why == UDS_FAILURE_DISCONNECTED)
            USF_TRY(uds_client_connect(self, usf_clock_ms() + timeout_ms, NULL, NULL, err));
        self->was_repeated = true;
        busy_since_ms = 0;
    }
    if (data)
        *data = usf_view_slice(usf_buf_view(&self->answer), 1 + echoed, SIZE_MAX);
    return USF_OK;
}

usf_view uds_client_ask_briefly(uds_client *self, usf_view request, size_t echoed)
{
    usf_error ignored;
    self->give_up_ms = usf_clock_ms() + BRIEF_MS;
    usf_status status = USF_UNAVAILABLE;
    for (int64_t left_ms = BRIEF_MS; status == USF_UNAVAILABLE && left_ms > 0;
         left_ms = self->give_up_ms - usf_clock_ms()) {
        status = doip_client_is_open(&self->doip) ? USF_OK : reopen(self, left_ms, &ignored);
        if (status == USF_OK)
            status = ask_once(self, request, echoed, 0, &ignored);
        if (status == USF_UNAVAILABLE)
            usf_sleep_ms(RECONNECT_PAUSE_MS);
    }
    self->give_up_ms = INT64_MAX;
    if (status != USF_OK)
        return (usf_view){0};
    return usf_view_slice(usf_buf_view(&self->answer), 1 + echoed, SIZE_MAX);
}

usf_status uds_confused(const char *what, usf_error *err)
{
    return usf_fail(err, USF_REJECTED, "ecu-confused", "the ECU sent %s", what);
}
