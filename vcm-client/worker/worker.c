/* Every step of a round gives the same bytes when it is repeated. So a worker that takes over an
 * order from one that died makes the same package, and keeps no state of its own. */
#include "worker.h"

#include "fleet/fleet.h"
#include "packing/packing.h"
#include "queue.h"

#include "base/log.h"
#include "base/refusals.h"
#include "daemon/process.h"
#include "format/documents/documents.h"
#include "format/envelope/signed.h"

#include <string.h>

/* The queue is polled as well as listened to, since no notification comes for a job that was put
 * back, or whose worker died. */
#define POLL_MS 500
#define PURGE_PAUSE_MS 60000

typedef struct {
    vcm *client;
    worker_totals *totals;
    usf_db *db;
    const char *gateway_url;
    bool once;
    usf_name request_id; /* The current job's, which all calls to the services carry. */
    int64_t next_purge_ms;
} worker;

static void worker_cleanup(worker *self)
{
    usf_db_close(self->db);
    self->client->request_id = NULL;
}

/* An order that fails through a fault of the Producer's stays in the queue until that is mended.
 * Once the order has expired, this turns the problem into a final refusal, so that it does not stay
 * for ever. */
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
        ++*(job->is_order ? &self->totals->packed : &self->totals->recorded);
        log_job(job, USF_LOG_INFO, "done", NULL);
    } else if (usf_error_class(&problem) == USF_VERDICT) {
        USF_TRY(queue_fail(conn, job, &problem, err));
        self->totals->failed++;
        log_job(job, USF_LOG_WARNING, "failed", &problem);
    } else {
        USF_TRY(queue_put_back(conn, err));
        self->totals->unfinished = problem;
        log_job(job, USF_LOG_ERROR, "put-back", &problem);
    }
    return USF_OK;
}

static usf_status do_upkeep(worker *self, usf_conn *conn, usf_error *err)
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
        USF_TRY(queue_make_all_due(conn, err));
    while (!usf_process_await_stop(0)) {
        USF_OWNED(queue_job) job = {0};
        USF_TRY(do_upkeep(self, conn, err));
        USF_TRY(queue_take(conn, &job, err));
        usf_health_report(NULL);
        if (job.rows)
            USF_TRY(do_job(self, conn, &job, err));
        if (self->once && (!job.rows || self->totals->unfinished.status == USF_UNAVAILABLE))
            break;
        USF_TRY(usf_conn_await_notification(conn, job.rows ? 0 : POLL_MS, err));
    }
    return USF_OK;
}

/* Connects again for as long as the database or the token is away. Any other failure will not pass
 * by itself, and ends the worker. */
static usf_status serve_until_stopped(worker *self, usf_error *err)
{
    for (;;) {
        usf_status status = serve(self, err);
        if (self->once || status == USF_OK ||
            (status != USF_UNAVAILABLE && usf_error_class(err) != USF_PASSING))
            return status;
        usf_health_report(err);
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
    /* Loads the keys of the three roles that packing needs, so that a missing one stops the start
     * and not the first order. */
    for (vcm_role role = VCM_AS_VCM; role <= VCM_AS_PIA; role++)
        USF_TRY(vcm_api(self->client, role, USF_PSS, &(usf_api){0}, err));
    return usf_node_within(queue, usf_db_open(connect, 1, &self->db, err), err);
}

usf_status worker_run(vcm *client, bool once, worker_totals *totals, usf_error *err)
{
    USF_OWNED(worker) self = {client, totals, .once = once};
    client->request_id = &self.request_id;
    client->short_lived = false;
    USF_TRY(configure(&self, err));
    /* A command ends itself when a call to the token hangs. A worker that keeps running must
     * outlast that, as the services do. */
    if (!once)
        usf_token_watch(NULL);
    USF_TRY(usf_process_watch_signals(err));
    usf_log(USF_LOG_INFO, "started", json_pack("{ss}", "version", USF_VERSION));
    return serve_until_stopped(&self, err);
}
