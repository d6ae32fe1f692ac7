#include "round/round.h"

#include "tester/tester.h"

/* The ECUs all start at the same time, so the caller gives them one deadline, `ready_ms`. It moves
 * on by the time that the traits take, so that an ECU which ignores those questions costs the
 * others none of their tries. */
static usf_status add_ecu(const vehicle *self, const usf_name *name, int64_t *ready_ms,
                          usf_order *order, usf_error *err)
{
    USF_OWNED(tester) *link = NULL;
    USF_TRY(tester_new(&self->config, name, &link, err));
    usf_error problem;
    if (tester_read_versions(link, *ready_ms, &order->ecus, &problem) != USF_OK) {
        usf_cli_progress(self->cli, "ECU \"%s\": %s; ordering with its last known versions",
                         name->text, problem.message);
        usf_ecu_traits silent = {*name, .downloads = 1, .is_silent = true};
        return usf_list_push(&order->traits, silent, err);
    }
    int64_t asked_ms = usf_clock_ms();
    usf_ecu_traits traits = tester_read_traits(link);
    *ready_ms += usf_clock_ms() - asked_ms;
    return usf_list_push(&order->traits, traits, err);
}

static usf_status take_inventory(const vehicle *self, usf_order *out, usf_error *err)
{
    for (size_t i = 0; i < self->config.parts.count; i++) {
        usf_item item = self->config.parts.items[i];
        int64_t installed = vehicle_log_highest(&self->log, &item);
        item.version = installed > item.version ? installed : item.version;
        USF_TRY(usf_list_push(&out->ecus, item, err));
    }
    int64_t ready_ms = usf_clock_ms() + self->config.ecu_timeout_ms;
    for (size_t i = 0; i < self->config.ecus.count; i++) {
        const vehicle_ecu *ecu = &self->config.ecus.items[i];
        if (ecu->endpoint)
            USF_TRY(add_ecu(self, &ecu->name, &ready_ms, out, err));
    }
    return USF_OK;
}

usf_status round_order(vehicle *self, usf_error *err)
{
    int64_t lifetime_s = self->config.round_lifetime_ms / 1000;
    if (usf_time_now() + lifetime_s <
        usf_cert_not_before(vehicle_certificate(self)) - USF_CLOCK_TOLERANCE_S)
        return vehicle_fail_outside_certificate(self, err);

    USF_OWNED(usf_order) order = {.round.vin = self->config.vin};
    USF_TRY(take_inventory(self, &order, err));
    USF_TRY(security_suites(self->security, &order.accepts, err));
    order.accepts |= USF_ACCEPTS_SETS;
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

static usf_status read_version(const vehicle *self, int64_t ready_ms, usf_item *part,
                               usf_error *err)
{
    USF_OWNED(tester) *link = NULL;
    USF_TRY(tester_new(&self->config, &part->ecu, &link, err));
    return tester_read_versions(link, ready_ms, &(usf_items){part, 1}, err);
}

static usf_status settle_interrupted(vehicle *self, usf_error *err)
{
    int64_t ready_ms = usf_clock_ms() + self->config.ecu_timeout_ms;
    for (size_t i = 0; i < self->log.results.count; i++) {
        usf_result *result = &self->log.results.items[i];
        usf_item running = result->item;
        if (usf_name_is(&result->reason, REASON_INTERRUPTED) &&
            read_version(self, ready_ms, &running, err) == USF_OK &&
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

usf_status round_end_if_expired(vehicle *self, usf_error *err)
{
    if (self->log.stage != STAGE_INSTALLING || round_is_open(self))
        return USF_OK;
    if (usf_time_now() > usf_cert_not_after(vehicle_certificate(self)))
        return vehicle_fail_outside_certificate(self, err);

    usf_cli_progress(self->cli,
                     "an interrupted installation has expired; what it did will be reported");
    USF_OWNED(usf_buf) report = {0};
    USF_TRY(round_report(self, &report, err));
    return round_complete(self, usf_buf_view(&report), err);
}
