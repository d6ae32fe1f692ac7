#include "round/outbox.h"

usf_status outbox_workshop_path(const vehicle *self, const char *workshop, const char *suffix,
                                char **out, usf_error *err)
{
    return usf_format(out, err, "%s/%s.%s", workshop, self->config.vin.text, suffix);
}

void outbox_copy_to_workshop(const vehicle *self, const char *workshop, const char *suffix,
                             usf_view report)
{
    USF_OWNED(char) *path = NULL;
    usf_error problem;
    if (outbox_workshop_path(self, workshop, suffix, &path, &problem) != USF_OK ||
        vehicle_check_output(self, path, &problem) != USF_OK ||
        usf_file_write(path, report, 0644, USF_REPLACE, &problem) != USF_OK)
        usf_cli_progress(self->cli, "%s; the report waits for the gateway", problem.message);
}

static bool says_the_same(const usf_vehicle_status *a, const usf_vehicle_status *b)
{
    return a->state == b->state && a->check == b->check && usf_name_is(&a->reason, b->reason.text);
}

usf_status outbox_add_status(vehicle *self, usf_vehicle_status status, const char *workshop,
                             usf_error *err)
{
    vehicle_log *log = &self->log;
    status.sequence = log->status.sequence + 1;
    if (!says_the_same(&status, &log->status) && status.sequence <= USF_MAX_STATUS_REPORTS) {
        usf_report report = {self->config.vin, log->order.round.nonce, .status = status};
        USF_OWNED(usf_buf) document = {0};
        USF_OWNED(usf_buf) signed_report = {0};
        USF_TRY(usf_report_write(&report, &document, err));
        USF_TRY(security_sign(self->security, usf_buf_view(&document), &signed_report, err));
        usf_buf_cleanup(&log->unsent_status);
        log->unsent_status = usf_buf_take(&signed_report);
        log->status = status;
        USF_TRY(vehicle_log_save(log, log->stage, err));
    }
    if (workshop && log->unsent_status.len > 0)
        outbox_copy_to_workshop(self, workshop, "status", usf_buf_view(&log->unsent_status));
    return USF_OK;
}

/* Succeeds if the report may be dropped. */
static usf_status send_one(vehicle *self, const char *what, usf_view report,
                           report_outcome *outcome, usf_error *err)
{
    *outcome = REPORT_UNDELIVERED;
    USF_TRY(vehicle_go_online(self, err));
    usf_status status = gateway_report(self->gateway, report, outcome, err);
    if (*outcome != REPORT_FINAL)
        return usf_within(vehicle_detect_unset_clock(status, err), err,
                          "%s is kept for the next update", what);
    /* The verdict would be the same next time, and block every report after it. */
    if (status != USF_OK)
        usf_cli_progress(self->cli, "%s was refused for good: %s", what, err->message);
    return USF_OK;
}

static usf_status send_status(vehicle *self, report_outcome *outcome, usf_error *err)
{
    usf_buf *unsent = &self->log.unsent_status;
    if (unsent->len == 0)
        return USF_OK;
    if (send_one(self, "a status report", usf_buf_view(unsent), outcome, err) != USF_OK)
        return *outcome == REPORT_DEFERRED ? USF_OK : usf_failure(err);
    usf_buf_cleanup(unsent);
    return vehicle_log_save(&self->log, self->log.stage, err);
}

usf_status outbox_send(vehicle *self, report_outcome *outcome, usf_error *err)
{
    USF_TRY(send_status(self, outcome, err));
    json_t *unsent = self->log.unsent_reports;
    while (json_array_size(unsent) > 0) {
        USF_OWNED(usf_buf) report = {0};
        USF_TRY(usf_json_bytes(json_array_get(unsent, 0), NULL, &report, err));
        USF_TRY(send_one(self, "a report", usf_buf_view(&report), outcome, err));
        json_array_remove(unsent, 0);
        USF_TRY(vehicle_log_save(&self->log, self->log.stage, err));
    }
    return USF_OK;
}
