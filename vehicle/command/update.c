/* unisuf-vehicle update: the whole of decapsulation. Each stage is in the log before the next
 * begins, so that running it again after a power cut goes on from there. */
#include "base/refusals.h"
#include "command/commands.h"
#include "round/outbox.h"
#include "round/readiness.h"
#include "round/round.h"
#include "round/steps.h"

/* How far the checks of a package have come. */
typedef struct {
    bool has_package;
    usf_package_check check;
} progress;

static usf_status get_package(vehicle *self, const char *from, usf_buf *out, usf_error *err)
{
    if (self->log.stage >= STAGE_RECEIVED &&
        usf_file_read(self->storage->package_path, USF_PACKAGE_MAX_SIZE, out, err) == USF_OK)
        return USF_OK;
    usf_buf_truncate(out, 0);
    if (!from)
        return download_package(self, out, err);
    USF_OWNED(char) *path = NULL;
    USF_TRY(outbox_workshop_path(self, from, "vuup", &path, err));
    return usf_file_read(path, USF_PACKAGE_MAX_SIZE, out, err);
}

/* Fails only if the gateway says that the stored package is recalled. Once installing has begun, an
 * ECU may have activated, and to stop could leave a set half active. */
static usf_status check_recall(vehicle *self, const char *from, usf_error *err)
{
    if (from || self->log.stage != STAGE_RECEIVED || !self->config.gateway_url)
        return USF_OK;
    usf_status status = vehicle_go_online(self, err);
    if (status == USF_OK)
        status = gateway_check_recall(self->gateway, &self->log.order.round.nonce, err);
    vehicle_go_offline(self);
    if (status == USF_OK || usf_error_is(err, PACKAGE_RECALLED))
        return status;
    usf_cli_progress(self->cli, "going on without knowing whether the package is recalled: %s",
                     err->message);
    return USF_OK;
}

static usf_status receive(vehicle *self, const char *from, verified_package *verified,
                          usf_install_steps *steps, progress *reached, usf_error *err)
{
    USF_OWNED(usf_buf) package = {0};
    USF_TRY(check_recall(self, from, err));
    USF_TRY(get_package(self, from, &package, err));
    reached->has_package = true;
    USF_TRY(download_verify_package(self, &package, verified, err));
    if (self->log.stage == STAGE_ORDERED) {
        USF_TRY(usf_file_write(self->storage->package_path, usf_buf_view(&package), 0600,
                               USF_REPLACE, err));
        USF_TRY(vehicle_log_save(&self->log, STAGE_RECEIVED, err));
    }
    reached->check = USF_CHECK_DOWNLOAD;
    USF_TRY(download_software(self, from, verified, err));
    reached->check = USF_CHECK_INSTALLATION;
    return install_prepare(self, verified, steps, err);
}

static usf_status finish(vehicle *self, const char *from, usf_error *err)
{
    USF_OWNED(usf_buf) report = {0};
    USF_TRY(round_report(self, &report, err));
    if (from)
        outbox_copy_to_workshop(self, from, "report", usf_buf_view(&report));
    return round_complete(self, usf_buf_view(&report), err);
}

/* The callers of these two have a failure of their own to return, so one here is only printed. */
static void add_status(vehicle *self, const char *from, usf_vehicle_status status)
{
    usf_error problem;
    if (outbox_add_status(self, status, from, &problem) != USF_OK)
        usf_cli_progress(self->cli, "%s", problem.message);
}

static void send_reports(vehicle *self)
{
    usf_error problem;
    if (outbox_send(self, &(report_outcome){0}, &problem) != USF_OK)
        usf_cli_progress(self->cli, "%s", problem.message);
}

/* Once installing has begun, only a verdict on the package ends the round. Before that, so does a
 * refusal of the class USF_OUR_FAULT, if the order has a package. A new order costs nothing then,
 * and is the only way to a new package once an operator has mended the Producer's certificates or
 * its repository. */
static bool ends_the_round(const vehicle *self, const usf_error *problem)
{
    usf_refusal_class class = usf_error_class(problem);
    bool may_repack = self->log.stage == STAGE_RECEIVED ||
                      (self->log.stage == STAGE_ORDERED && self->order_is_packed);
    return class == USF_VERDICT ||
           (class == USF_OUR_FAULT && usf_status_is_refusal(problem->status) && may_repack);
}

/* Drops the stored package, so that the next run does not fail on it again. With --from the order
 * stays open, since the workshop may bring a good copy. The downloads stay until a package no
 * longer lists them. */
static usf_status give_up(vehicle *self, const char *from, usf_error *err)
{
    if (self->log.stage == STAGE_INSTALLING)
        return finish(self, from, err);
    USF_TRY(vehicle_log_save(&self->log, from ? STAGE_ORDERED : STAGE_NONE, err));
    return storage_drop_package(self->storage, err);
}

/* Whether the vehicle refuses what it was given. An order that got no package, a recall, a round
 * that ran out of time, and a link that may come back are not that. Once installing has begun, the
 * final report says what happened. */
static bool is_refusal(const vehicle *self, const char *from, const progress *reached,
                       const usf_error *problem)
{
    return (reached->has_package || self->order_is_packed) && self->log.stage != STAGE_INSTALLING &&
           usf_status_is_refusal(problem->status) && problem->status != USF_EXPIRED &&
           !usf_error_is(problem, PACKAGE_RECALLED) && (from || ends_the_round(self, problem));
}

/* The refusal is in the log before the round is given up, and is sent only afterwards, so that a
 * power cut does not lose it. */
static void handle_failure(vehicle *self, const char *from, const progress *reached,
                           const usf_error *cause)
{
    usf_error problem;
    usf_vehicle_status status = {.state = USF_STATE_REFUSED, .check = reached->check};
    bool is_refused = is_refusal(self, from, reached, cause);
    if (is_refused && usf_name_parse(cause->code, &status.reason, &problem) != USF_OK)
        status.reason = (usf_name){"refused"};
    if (is_refused)
        add_status(self, from, status);
    if (ends_the_round(self, cause) && give_up(self, from, &problem) != USF_OK)
        usf_cli_progress(self->cli, "%s", problem.message);
    if (is_refused && !from)
        send_reports(self);
}

/* The downloads, or the wait for the driver, may have taken long. */
static usf_status check_recall_again(vehicle *self, const char *from, usf_error *err)
{
    usf_status status = check_recall(self, from, err);
    if (status != USF_OK)
        handle_failure(self, from, &(progress){0}, err);
    return status;
}

/* It asks again after a power cut, since the vehicle may be on the road by then. */
static usf_status await_readiness(vehicle *self, const char *from, const verified_package *verified,
                                  const usf_install_steps *steps, usf_error *err)
{
    if (!steps_are_left(&self->log, steps))
        return USF_OK;
    if (self->config.readiness_command.count == 0)
        return check_recall_again(self, from, err);
    usf_vehicle_status waiting = {.state = USF_STATE_WAITING};
    usf_status status = readiness_ask(self, verified, steps, &waiting.reason, err);
    if (status != USF_OK && usf_error_is(err, "not-ready")) {
        add_status(self, from, waiting);
        if (!from)
            send_reports(self);
    }
    if (status == USF_OK)
        USF_TRY(check_recall_again(self, from, err));
    /* Waiting until the round is over is no failure of its steps. */
    return round_is_open(self) ? status : round_enter(self, err);
}

static usf_status run_round(vehicle *self, const char *from, usf_error *err)
{
    USF_TRY(round_enter(self, err));
    USF_OWNED(verified_package) verified = {0};
    USF_OWNED(usf_install_steps) steps = {0};
    progress reached = {false, USF_CHECK_PACKAGE};
    usf_status status =
        vehicle_detect_unset_clock(receive(self, from, &verified, &steps, &reached, err), err);
    if (status == USF_OK)
        status = await_readiness(self, from, &verified, &steps, err);
    else
        handle_failure(self, from, &reached, err);
    if (status == USF_EXPIRED && !from && usf_time_now() >= self->log.order.round.expires) {
        err->status = USF_UNAVAILABLE;
        return usf_hint(err, "run the update again; its order keeps what was downloaded");
    }
    if (status != USF_OK && usf_error_is(err, PACKAGE_RECALLED))
        return usf_hint(err, "run the update again; it orders anew");
    USF_TRY(status);
    USF_TRY(steps_take(self, &verified, &steps, err));
    return finish(self, from, err);
}

static usf_status print_results(const vehicle *self, size_t *failed, usf_error *err)
{
    const usf_results *results = &self->log.results;
    for (size_t i = 0; i < results->count; i++)
        *failed += results->items[i].status != USF_RESULT_INSTALLED;
    json_t *list = NULL;
    USF_TRY(usf_results_to_json(results, &list, err));
    const char *vin = self->config.vin.text;
    json_t *result = json_pack("{ss ss so}", "vin", vin, "round",
                               usf_id_hex(&self->log.order.round.nonce).text, "results", list);
    if (results->count == 0)
        return usf_cli_result(self->cli, result, err, "vehicle %s is up to date", vin);
    return usf_cli_result(self->cli, result, err, "vehicle %s: %zu installed, %zu failed", vin,
                          results->count - *failed, *failed);
}

/* An order that was signed while the clock ran ahead expires too late for the Producer to take it,
 * so it is replaced too. */
static bool needs_order(const vehicle *self)
{
    usf_time latest =
        usf_time_now() + self->config.round_lifetime_ms / 1000 + USF_CLOCK_TOLERANCE_S;
    return !round_is_open(self) ||
           (self->log.stage == STAGE_ORDERED && self->log.order.round.expires > latest);
}

static usf_status order_anew(vehicle *self, usf_error *err)
{
    report_outcome outcome = REPORT_UNDELIVERED;
    USF_TRY(vehicle_go_online(self, err));
    /* A report that the gateway will not take yet must not keep updates from the vehicle. */
    if (outbox_send(self, &outcome, err) != USF_OK && outcome != REPORT_DEFERRED)
        return usf_failure(err);
    USF_TRY(round_order(self, err));
    return vehicle_log_save(&self->log, STAGE_ORDERED, err);
}

static usf_status run(usf_cli *cli, usf_error *err)
{
    const char *from = usf_cli_value(cli, "from");
    USF_OWNED(vehicle) self = {0};
    USF_TRY(vehicle_start(cli, &self, err));
    USF_TRY(round_end_if_expired(&self, err));
    if (!from && needs_order(&self))
        USF_TRY(order_anew(&self, err));
    USF_TRY(run_round(&self, from, err));

    size_t failed = 0;
    USF_TRY(print_results(&self, &failed, err));
    if (!from)
        USF_TRY(outbox_send(&self, &(report_outcome){0}, err));
    if (failed == 0)
        return USF_OK;
    usf_error_set(err, USF_REJECTED, "installation-failed", "%zu of %zu steps failed", failed,
                  self.log.results.count);
    return usf_hint(err, "the next order asks for them again");
}

const usf_command update_command = {
    .name = "update",
    .operands = "",
    .summary = "Order, download, install and report; or finish an interrupted update",
    .example = "update --from /media/usb",
    .options =
        (const usf_option[]){
            {"from", "DIR", "install VIN.vuup from here, offline, and write VIN.report"},
            {0},
        },
    .run = run,
};
