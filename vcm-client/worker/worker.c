/* unisuf-vcm work: the paper's Order Agent. Every step of a round gives the same bytes again, so a
 * worker that takes over an order makes the package that the first would have made. */
#include "commands.h"

#include "base/log.h"
#include "base/refusals.h"
#include "daemon/process.h"
#include "format/documents/documents.h"
#include "format/envelope/signed.h"
#include "queue.h"

#include <inttypes.h>
#include <string.h>

/* A dead worker's job, or one that was put back, comes with no notification. */
#define POLL_MS 500
#define PURGE_PAUSE_MS 60000

typedef struct {
    vcm *client;
    usf_db *db;
    const char *gateway_url;
    bool once;
    usf_name request_id; /* That of the job at hand. */
    int64_t next_purge_ms;
    int64_t packed;
    int64_t recorded;
    int64_t failed;
    usf_error unfinished; /* Why a job was last put back. */
} worker;

static void worker_cleanup(worker *self)
{
    usf_db_close(self->db);
    vcm_close(self->client);
}

/* An order waits for a fault of ours to be mended, but not past its own end. */
static void refuse_if_expired(const queue_job *job, usf_error *problem)
{
    USF_OWNED(usf_signed) *document = NULL;
    USF_OWNED(usf_order) order = {0};
    usf_error ignored;
    if (usf_signed_parse(job->document, &document, &ignored) == USF_OK &&
        usf_order_read(usf_signed_peek(document), &order, &ignored) == USF_OK &&
        order.round.expires <= usf_time_now())
        usf_error_set(problem, USF_EXPIRED, "round-expired",
                      "the order expired at %s while it waited",
                      usf_time_format(order.round.expires).text);
}

static usf_status pack(const worker *self, const queue_job *job, usf_buf *vuup_url, usf_buf *vuup,
                       usf_error *err)
{
    USF_OWNED(json_t) *packed = NULL;
    USF_TRY(vcm_pack(self->client, job->document, vuup, &packed, err));
    usf_hex nonce = usf_id_hex(&job->nonce);
    if (strcmp(usf_json_peek(packed, "round"), nonce.text) != 0 ||
        strcmp(usf_json_peek(packed, "vin"), job->vin) != 0)
        return usf_fail(err, USF_CONFLICT, "wrong-round", "the queue holds another order here");
    USF_OWNED(char) *url = NULL;
    size_t len = strlen(self->gateway_url);
    USF_TRY(usf_format(&url, err, "%.*s/v1/orders/%s/package",
                       (int)(len - (self->gateway_url[len - 1] == '/')), self->gateway_url,
                       nonce.text));
    return vcm_sign_url(self->client, &job->nonce, url, usf_buf_view(vuup), vuup_url, err);
}

static void log_job(const queue_job *job, usf_log_level level, const char *event,
                    const usf_error *problem)
{
    usf_log(level, event,
            json_pack("{ss ss so ss ss* ss* ss*}", "request", job->request_id.text, "kind",
                      job->is_order ? "order" : "report", "vin", usf_json_safe_text(job->vin),
                      "round", usf_id_hex(&job->nonce).text, "code", problem ? problem->code : NULL,
                      "message", problem ? problem->message : NULL, "hint",
                      problem && *problem->hint ? problem->hint : NULL));
}

static usf_status do_job(worker *self, usf_conn *conn, const queue_job *job, usf_error *err)
{
    USF_OWNED(usf_buf) vuup_url = {0};
    USF_OWNED(usf_buf) vuup = {0};
    usf_error problem;
    self->request_id = job->request_id;
    usf_status status = job->is_order ? pack(self, job, &vuup_url, &vuup, &problem)
                                      : vcm_report(self->client, job->document, NULL, &problem);
    if (status != USF_OK && job->is_order && usf_error_class(&problem) != USF_VERDICT)
        refuse_if_expired(job, &problem);
    if (status == USF_OK) {
        USF_TRY(queue_finish(conn, job, usf_buf_view(&vuup_url), usf_buf_view(&vuup), err));
        ++*(job->is_order ? &self->packed : &self->recorded);
        log_job(job, USF_LOG_INFO, "done", NULL);
    } else if (usf_error_class(&problem) == USF_VERDICT) {
        USF_TRY(queue_fail(conn, job, &problem, err));
        self->failed++;
        log_job(job, USF_LOG_WARNING, "failed", &problem);
    } else {
        USF_TRY(queue_put_back(conn, err));
        self->unfinished = problem;
        log_job(job, USF_LOG_ERROR, "put-back", &problem);
    }
    return USF_OK;
}

static usf_status keep_house(worker *self, usf_conn *conn, usf_error *err)
{
    if (usf_clock_ms() < self->next_purge_ms)
        return USF_OK;
    bool more = false;
    USF_TRY(queue_purge(conn, &more, err));
    self->next_purge_ms = more ? 0 : usf_clock_ms() + PURGE_PAUSE_MS;
    /* This keeps an HSM's sessions from expiring while no order comes. */
    return usf_token_maintain(self->client->token, err);
}

/* Succeeds when it is time to stop. */
static usf_status serve(worker *self, usf_error *err)
{
    USF_OWNED(usf_conn) *conn = NULL;
    USF_TRY(queue_connect(self->db, &conn, err));
    if (self->once)
        USF_TRY(queue_hasten(conn, err));
    while (!usf_process_await_stop(0)) {
        USF_OWNED(queue_job) job = {0};
        USF_TRY(keep_house(self, conn, err));
        USF_TRY(queue_take(conn, &job, err));
        usf_process_report(NULL);
        if (job.rows)
            USF_TRY(do_job(self, conn, &job, err));
        if (self->once && (!job.rows || self->unfinished.status == USF_UNAVAILABLE))
            break;
        USF_TRY(usf_conn_await_notification(conn, job.rows ? 0 : POLL_MS, err));
    }
    return USF_OK;
}

/* Outlasts a database that is away; any other fault of the database will not pass by itself. */
static usf_status serve_until_stopped(worker *self, usf_error *err)
{
    for (;;) {
        usf_status status = serve(self, err);
        if (self->once || status == USF_OK ||
            (status != USF_UNAVAILABLE && usf_error_class(err) != USF_PASSING))
            return status;
        usf_process_report(err);
        if (usf_process_await_stop(POLL_MS))
            return USF_OK;
    }
}

static usf_status configure(worker *self, usf_error *err)
{
    usf_node queue = usf_node_get(usf_config_root(self->client->config), "queue");
    usf_node gateway = usf_node_get(queue, "gateway");
    const char *connect = NULL;
    USF_TRY(usf_node_require(queue, err));
    USF_TRY(usf_node_keys(queue, "connect gateway", err));
    USF_TRY(usf_node_text(usf_node_get(queue, "connect"), &connect, err));
    USF_TRY(usf_node_text(gateway, &self->gateway_url, err));
    if (strncmp(self->gateway_url, "https://", strlen("https://")) != 0)
        return usf_node_fail(gateway, err, "expected the https:// URL that vehicles call");
    /* A role's key that is missing is found now, and not by the first order. */
    for (vcm_role role = VCM_AS_VCM; role <= VCM_AS_PIA; role++)
        USF_TRY(vcm_api(self->client, role, USF_PSS, &(usf_api){0}, err));
    return usf_node_within(queue, usf_db_open(connect, 1, &self->db, err), err);
}

static usf_status work(usf_cli *cli, usf_error *err)
{
    USF_OWNED(worker) self = {.once = usf_cli_flag(cli, "once")};
    USF_TRY(usf_process_prepare("unisuf-vcm", err));
    USF_TRY(vcm_open_for(cli, &self.client, err));
    self.client->request_id = &self.request_id;
    self.client->short_lived = false;
    USF_TRY(configure(&self, err));
    /* A worker that stays outlasts a call that hangs, as a daemon does. */
    if (!self.once)
        usf_token_watch(NULL);
    USF_TRY(usf_process_attend(err));
    usf_log(USF_LOG_INFO, "started", json_pack("{ss}", "version", USF_VERSION));
    USF_TRY(serve_until_stopped(&self, err));
    USF_TRY(usf_cli_result(
        cli,
        json_pack("{sI sI sI}", "packed", (json_int_t)self.packed, "recorded",
                  (json_int_t)self.recorded, "failed", (json_int_t)self.failed),
        err, "orders packed: %" PRId64 "; reports recorded: %" PRId64 "; refused: %" PRId64,
        self.packed, self.recorded, self.failed));
    if (!self.once || self.unfinished.status == USF_OK)
        return USF_OK;
    *err = self.unfinished;
    return usf_within(usf_failure(err), err, "work is left in the queue");
}

const usf_command vcm_work_command = {
    "work",
    "",
    "Pack the orders, and record the reports, that the gateway has queued.\n"
    "It runs until SIGTERM or SIGINT. Any number of workers may share the queue.",
    "work --once",
    (const usf_option[]){{"once", NULL, "stop when the queue is empty"}, {NULL}},
    work};

static usf_status add_report(usf_cli *cli, usf_error *err)
{
    USF_OWNED(vcm) *client = NULL;
    USF_OWNED(json_t) *done = NULL;
    USF_TRY(vcm_open_for(cli, &client, err));
    USF_TRY(vcm_report_file(client, usf_cli_operand(cli, 0), &done, err));
    return usf_cli_result(cli, json_incref(done), err, "vehicle %s: %lld installed, %lld failed",
                          usf_json_peek(done, "vin"), vcm_count(done, "installed"),
                          vcm_count(done, "failed"));
}

const usf_command vcm_report_add_command = {
    "report add",
    "FILE",
    "Record a vehicle's signed report that did not come through the gateway.",
    "report add /media/usb/WVGZZZ5NZEW000001.report",
    NULL,
    add_report};
