#include "vehicle.h"

#include "tester.h"

void vehicle_cleanup(vehicle *self)
{
    vehicle_go_offline(self);
    security_cleanup(&self->security);
    vehicle_log_cleanup(&self->log);
    storage_cleanup(&self->storage);
    vehicle_config_cleanup(&self->config);
}

static usf_cert *own_certificate(const vehicle *self)
{
    return security_tls_identity(self->security)->chain.items[0];
}

static usf_status wait_for_clock(usf_error *err)
{
    usf_error_set(err, USF_UNAVAILABLE, "clock-not-set", "the vehicle's clock seems wrong: %s",
                  err->message);
    return usf_hint(err, "try again once the clock is set; nothing was lost");
}

usf_status vehicle_blame_clock(usf_status status, usf_error *err)
{
    bool is_early = status == USF_REJECTED && usf_error_is(err, "certificate-not-yet-valid");
    return is_early ? wait_for_clock(err) : status;
}

/* Nobody would take an order or a report from a time outside the vehicle's own certificate. */
static usf_status outside_certificate(const vehicle *self, usf_error *err)
{
    const usf_cert *own = own_certificate(self);
    usf_error_set(err, USF_UNAVAILABLE, "clock-not-set",
                  "it is now %s, and the vehicle's certificate is valid from %s to %s",
                  usf_time_format(usf_time_now()).text,
                  usf_time_format(usf_cert_not_before(own)).text,
                  usf_time_format(usf_cert_not_after(own)).text);
    return usf_hint(err, "set the clock or renew the certificate, and try again; nothing was lost");
}

usf_status vehicle_start(const usf_cli *cli, vehicle *out, usf_error *err)
{
    out->cli = cli;
    USF_TRY(vehicle_config_load(cli, &out->config, err));
    USF_TRY(storage_open(out->config.storage, &out->storage, err));
    USF_TRY(vehicle_spare(out, USF_STANDARD_OUTPUT, err));
    USF_TRY(vehicle_log_load(out->storage->log_path, &out->config.vin, &out->log, err));
    USF_TRY(security_open(&out->config, &out->security, err));
    if (out->log.stage != STAGE_INSTALLING || round_is_open(out))
        return USF_OK;
    if (usf_time_now() > usf_cert_not_after(own_certificate(out)))
        return outside_certificate(out, err);

    usf_cli_progress(cli, "an interrupted installation has expired; what it did will be reported");
    USF_OWNED(usf_buf) report = {0};
    USF_TRY(round_report(out, &report, err));
    return round_complete(out, usf_buf_view(&report), err);
}

usf_status vehicle_spare(const vehicle *self, const char *output, usf_error *err)
{
    USF_TRY(usf_cli_check_output(self->cli, output, err));
    USF_TRY(usf_config_check_output(self->config.file, output, err));
    return usf_output_check_not_input(output, self->storage->log_path, err);
}

usf_status vehicle_go_online(vehicle *self, usf_error *err)
{
    return self->gateway ? USF_OK
                         : gateway_open(&self->config, self->security, &self->gateway, err);
}

void vehicle_go_offline(vehicle *self)
{
    gateway_cleanup(&self->gateway);
}

/* The ECUs start at the same time, so they share one wait for that, which ends at `ready_ms`. */
static usf_status ask_ecu(const vehicle *self, const usf_name *name, int64_t ready_ms,
                          usf_items *parts, usf_error *err)
{
    USF_OWNED(tester) *link = NULL;
    USF_TRY(tester_new(&self->config, name, &link, err));
    return tester_read_versions(link, ready_ms, parts, err);
}

static usf_status take_inventory(const vehicle *self, usf_items *out, usf_error *err)
{
    for (size_t i = 0; i < self->config.parts.count; i++) {
        usf_item item = self->config.parts.items[i];
        int64_t installed = vehicle_log_highest(&self->log, &item);
        item.version = installed > item.version ? installed : item.version;
        USF_TRY(usf_list_push(out, item, err));
    }
    int64_t ready_ms = usf_clock_ms() + self->config.ecu_timeout_ms;
    for (size_t i = 0; i < self->config.ecus.count; i++) {
        const vehicle_ecu *ecu = &self->config.ecus.items[i];
        usf_error problem;
        if (ecu->endpoint && ask_ecu(self, &ecu->name, ready_ms, out, &problem) != USF_OK)
            usf_cli_progress(self->cli, "ECU \"%s\": %s; ordering with its last known versions",
                             ecu->name.text, problem.message);
    }
    return USF_OK;
}

usf_status round_order(vehicle *self, usf_error *err)
{
    int64_t lifetime_s = self->config.round_lifetime_ms / 1000;
    if (usf_time_now() + lifetime_s <
        usf_cert_not_before(own_certificate(self)) - USF_CLOCK_TOLERANCE_S)
        return outside_certificate(self, err);

    USF_OWNED(usf_order) order = {.round.vin = self->config.vin};
    USF_TRY(take_inventory(self, &order.ecus, err));
    USF_TRY(security_suites(self->security, &order.accepts, err));
    USF_TRY(usf_id_random(&order.round.nonce, err));
    order.round.expires = usf_time_now() + lifetime_s;

    USF_OWNED(usf_buf) document = {0};
    USF_OWNED(usf_buf) signed_order = {0};
    USF_TRY(usf_order_write(&order, &document, err));
    USF_TRY(security_sign(self->security, usf_buf_view(&document), &signed_order, err));
    return vehicle_log_set_order(&self->log, usf_buf_view(&signed_order), err);
}

bool round_is_open(const vehicle *self)
{
    return self->log.stage != STAGE_NONE && self->log.stage != STAGE_COMPLETED &&
           usf_time_now() < self->log.order.round.expires;
}

usf_status round_enter(vehicle *self, usf_error *err)
{
    const usf_round *round = &self->log.order.round;
    if (round_is_open(self)) {
        security_enter_round(self->security, &self->log.order);
        return USF_OK;
    }
    if (self->log.stage == STAGE_NONE)
        usf_error_set(err, USF_CONFLICT, "no-order", "vehicle %s has no open order",
                      self->config.vin.text);
    else if (self->log.stage == STAGE_COMPLETED)
        usf_error_set(err, USF_CONFLICT, "round-completed",
                      "the latest round, %s, is completed, and a package is taken only once",
                      usf_id_hex(&round->nonce).text);
    else
        usf_error_set(err, USF_EXPIRED, "round-expired", "the latest round, %s, expired at %s",
                      usf_id_hex(&round->nonce).text, usf_time_format(round->expires).text);
    return usf_hint(err, "unisuf-vehicle order -o FILE, and have that order packed");
}

static usf_status settle_interrupted(vehicle *self, usf_error *err)
{
    int64_t ready_ms = usf_clock_ms() + self->config.ecu_timeout_ms;
    for (size_t i = 0; i < self->log.results.count; i++) {
        usf_result *result = &self->log.results.items[i];
        usf_item running = result->item;
        if (usf_name_is(&result->reason, REASON_INTERRUPTED) &&
            ask_ecu(self, &running.ecu, ready_ms, &(usf_items){&running, 1}, err) == USF_OK &&
            running.version == result->item.version) {
            *result = (usf_result){running, USF_RESULT_INSTALLED};
            USF_TRY(vehicle_log_note_installed(&self->log, &running, err));
        }
    }
    return USF_OK;
}

usf_status round_report(vehicle *self, usf_buf *out, usf_error *err)
{
    USF_TRY(settle_interrupted(self, err));
    usf_report report = {self->config.vin, self->log.order.round.nonce, self->log.results};
    USF_OWNED(usf_buf) document = {0};
    USF_TRY(usf_report_write(&report, &document, err));
    return security_sign(self->security, usf_buf_view(&document), out, err);
}

usf_status round_complete(vehicle *self, usf_view report, usf_error *err)
{
    if (report.len > 0)
        USF_TRY(vehicle_log_queue_report(&self->log, report, err));
    USF_TRY(vehicle_log_save(&self->log, STAGE_COMPLETED, err));
    USF_TRY(storage_drop_package(self->storage, err));
    for (size_t i = 0; i < self->log.results.count; i++)
        if (self->log.results.items[i].status != USF_RESULT_INSTALLED)
            return USF_OK;
    return storage_prune(self->storage, &(usf_downloads){0}, err);
}

usf_status round_check_not_installing(const vehicle *self, usf_error *err)
{
    if (self->log.stage != STAGE_INSTALLING)
        return USF_OK;
    usf_error_set(err, USF_CONFLICT, "round-in-progress",
                  "the installation of round %s was interrupted",
                  usf_id_hex(&self->log.order.round.nonce).text);
    return usf_hint(err, "unisuf-vehicle update finishes it");
}
