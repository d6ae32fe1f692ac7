/* unisuf-vehicle update: the whole of decapsulation. Each stage is in the log before the next
 * begins, so that running it again after a power cut goes on from there. */
#include "base/refusals.h"
#include "command/commands.h"
#include "round/install.h"
#include "round/round.h"

/* Sends the queued reports, the oldest first, and stops at one that must be kept. `outcome` is then
 * that report's. */
static usf_status send_reports(vehicle *self, report_outcome *outcome, usf_error *err)
{
    json_t *unsent = self->log.unsent_reports;
    while (json_array_size(unsent) > 0) {
        USF_OWNED(usf_buf) report = {0};
        USF_TRY(usf_json_bytes(json_array_get(unsent, 0), NULL, &report, err));
        USF_TRY(vehicle_go_online(self, err));
        usf_status status = gateway_report(self->gateway, usf_buf_view(&report), outcome, err);
        if (*outcome != REPORT_FINAL)
            return usf_within(vehicle_detect_unset_clock(status, err), err,
                              "a report is kept for the next update");
        /* The verdict would be the same next time, and block every report after it. */
        if (status != USF_OK)
            usf_cli_progress(self->cli, "a report was refused for good: %s", err->message);
        json_array_remove(unsent, 0);
        USF_TRY(vehicle_log_save(&self->log, self->log.stage, err));
    }
    return USF_OK;
}

/* A workshop's directory holds VIN.vuup and gets VIN.report, so one can serve many vehicles. */
static usf_status workshop_path(const vehicle *self, const char *suffix, char **out, usf_error *err)
{
    return usf_format(out, err, "%s/%s.%s", usf_cli_value(self->cli, "from"), self->config.vin.text,
                      suffix);
}

static usf_status get_package(vehicle *self, const char *from, usf_buf *out, usf_error *err)
{
    if (self->log.stage >= STAGE_RECEIVED &&
        usf_file_read(self->storage->package_path, USF_PACKAGE_MAX_SIZE, out, err) == USF_OK)
        return USF_OK;
    usf_buf_truncate(out, 0);
    if (!from)
        return download_package(self, out, err);
    USF_OWNED(char) *path = NULL;
    USF_TRY(workshop_path(self, "vuup", &path, err));
    return usf_file_read(path, USF_PACKAGE_MAX_SIZE, out, err);
}

static usf_status receive(vehicle *self, const char *from, verified_package *verified,
                          usf_install_steps *steps, usf_error *err)
{
    USF_OWNED(usf_buf) package = {0};
    USF_TRY(get_package(self, from, &package, err));
    USF_TRY(download_verify_package(self, &package, verified, err));
    if (self->log.stage == STAGE_ORDERED) {
        USF_TRY(usf_file_write(self->storage->package_path, usf_buf_view(&package), 0600,
                               USF_REPLACE, err));
        USF_TRY(vehicle_log_save(&self->log, STAGE_RECEIVED, err));
    }
    USF_TRY(download_software(self, from, verified, err));
    return install_prepare(self, verified, steps, err);
}

/* Every step counts as failed until it is done, so the log always holds a true report. */
static usf_status begin_installing(vehicle_log *log, const usf_install_steps *steps, usf_error *err)
{
    if (log->stage == STAGE_INSTALLING && log->results.count == steps->count)
        return USF_OK;
    log->results.count = 0;
    for (size_t i = 0; i < steps->count; i++) {
        usf_result result = {steps->items[i].item, USF_RESULT_FAILED, {REASON_INTERRUPTED}};
        USF_TRY(usf_list_push(&log->results, result, err));
    }
    return vehicle_log_save(log, STAGE_INSTALLING, err);
}

static usf_status install(vehicle *self, const verified_package *verified,
                          const usf_install_step *step, usf_result *result, usf_error *err)
{
    const usf_item *item = &step->item;
    usf_error problem = {0};
    *result = (usf_result){*item, USF_RESULT_FAILED};
    if (install_on_ecu(self, verified, step, &problem) == USF_OK) {
        result->status = USF_RESULT_INSTALLED;
        USF_TRY(vehicle_log_note_installed(&self->log, item, err));
    } else {
        USF_TRY(usf_name_parse(problem.code, &result->reason, err));
    }
    USF_TRY(vehicle_log_save(&self->log, STAGE_INSTALLING, err));
    usf_cli_progress(self->cli, "ECU \"%s\", %s version %lld: %s", item->ecu.text, item->part.text,
                     (long long)item->version,
                     result->status == USF_RESULT_INSTALLED ? "installed" : problem.message);
    return USF_OK;
}

static usf_status finish(vehicle *self, const char *from, usf_error *err)
{
    USF_OWNED(usf_buf) report = {0};
    USF_TRY(round_report(self, &report, err));
    if (from) {
        USF_OWNED(char) *path = NULL;
        USF_TRY(workshop_path(self, "report", &path, err));
        if (vehicle_check_output(self, path, err) != USF_OK ||
            usf_file_write(path, usf_buf_view(&report), 0644, USF_REPLACE, err) != USF_OK)
            usf_cli_progress(self->cli, "%s; the report waits for the gateway", err->message);
    }
    return round_complete(self, usf_buf_view(&report), err);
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

static usf_status run_round(vehicle *self, const char *from, usf_error *err)
{
    USF_TRY(round_enter(self, err));
    USF_OWNED(verified_package) verified = {0};
    USF_OWNED(usf_install_steps) steps = {0};
    usf_status status =
        vehicle_detect_unset_clock(receive(self, from, &verified, &steps, err), err);
    usf_error problem;
    if (status != USF_OK && ends_the_round(self, err) && give_up(self, from, &problem) != USF_OK)
        usf_cli_progress(self->cli, "%s", problem.message);
    if (status == USF_EXPIRED && !from && usf_time_now() >= self->log.order.round.expires) {
        err->status = USF_UNAVAILABLE;
        return usf_hint(err, "run the update again; its order keeps what was downloaded");
    }
    USF_TRY(status);

    USF_TRY(begin_installing(&self->log, &steps, err));
    for (size_t i = 0; i < steps.count; i++) {
        usf_result *result = &self->log.results.items[i];
        if (result->status != USF_RESULT_INSTALLED)
            USF_TRY(install(self, &verified, &steps.items[i], result, err));
    }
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
    if (send_reports(self, &outcome, err) != USF_OK && outcome != REPORT_DEFERRED)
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
        USF_TRY(send_reports(&self, &(report_outcome){0}, err));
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
