#include "metrics/gauges.h"

#include "metrics/exposition.h"

#define MAX_LABELS 5

typedef struct {
    usf_metric metric;
    /* The status's member that holds an object, or a list of them; NULL for the status itself. */
    const char *section;
    const char *value; /* The object's number, boolean, time or list to count; NULL for 1. */
    const char *labels[MAX_LABELS];
} source;

static const source sources[] = {
    {{"unisuf_build_info", "gauge", "The program and its version."},
     .labels = {"program", "version"}},
    {{"process_start_time_seconds", "gauge", "When the process began to serve."}, NULL, "started"},
    {{"unisuf_ready", "gauge", "Whether /readyz succeeds."}, "ready", "ok"},
    {{"unisuf_token_up", "gauge", "Whether the token answers."}, "token", "ok"},
    {{"unisuf_database_up", "gauge", "Whether the database answers and takes writes."},
     "database",
     "ok"},
    {{"unisuf_last_reload_successful", "gauge", "0 if the last SIGHUP was refused."},
     "reload",
     "ok"},
    {{"unisuf_policy_info", "gauge", "The digest of the policy in force."},
     "policy",
     .labels = {"digest"}},
    {{"unisuf_certificate_expiry_timestamp_seconds", "gauge", "When a certificate expires."},
     "certificates",
     "not_after",
     {"use", "subject", "serial"}},
    {{"unisuf_unusable_certificates", "gauge", "Its own certificates that are not valid now."},
     NULL,
     "unusable_certificates"},
    {{"unisuf_log_lines_dropped_total", "counter", "Lines that the log's reader was too slow for."},
     "log",
     "dropped_lines"},
    {{"unisuf_log_lag_seconds", "gauge", "How long the oldest unwritten line has waited, or 0."},
     "log",
     "lag_seconds"},
    {{"unisuf_weak_keys", "gauge", "Keys in use that are less protected than a new one."},
     NULL,
     "weak_keys"},
    {{"unisuf_crl_expiry_timestamp_seconds", "gauge", "When a CA's next CRL is due."},
     "crls",
     "next_update",
     {"anchors", "issuer", "key_id", "scope", "required"}},
    {{"unisuf_checkpoint_timestamp_seconds", "gauge", "When the audit chain was last sealed."},
     "checkpoint",
     "time"},
    {{"unisuf_checkpoint_lag_seconds", "gauge",
      "How long the oldest unsealed row has waited, or 0."},
     "checkpoint",
     "lag_seconds"},
    {{"unisuf_round_events_total", "counter",
      "Rounds that this process opened, completed, revoked or found expired."},
     "rounds",
     "count",
     {"event"}},
    {{"unisuf_round_sweep_lag_seconds", "gauge",
      "How long the oldest expired round has kept its answers, or 0."},
     "sweep",
     "lag_seconds"},
    {{"unisuf_approvals_waiting", "gauge", "Requests that wait for approval, up to 10000."},
     "approvals",
     "waiting"},
    {{"unisuf_approvals_wait_seconds", "gauge", "How long the oldest of those has waited, or 0."},
     "approvals",
     "wait_seconds"},
    {{"unisuf_campaigns", "gauge", "Campaigns in each state."}, "campaigns", "count", {"state"}},
    {{"unisuf_campaign_halted", "gauge", "1 for each of the latest 100 halted campaigns."},
     "halted_campaigns",
     .labels = {"campaign"}},
    {{"unisuf_queue_jobs", "gauge", "Jobs that wait for a worker, up to 10000 in all."},
     "queue",
     "jobs",
     {"kind"}},
    {{"unisuf_queue_wait_seconds", "gauge", "How long the oldest of those has waited, or 0."},
     "queue",
     "wait_seconds",
     {"kind"}},
};

static usf_status number_of(const json_t *object, const char *member, double *out, usf_error *err)
{
    const json_t *value = member ? json_object_get(object, member) : json_true();
    usf_time time = 0;
    if (json_is_string(value))
        USF_TRY(usf_json_time(object, member, &time, err));
    *out = json_is_number(value)  ? json_number_value(value)
           : json_is_true(value)  ? 1
           : json_is_array(value) ? (double)json_array_size(value)
                                  : (double)time;
    return USF_OK;
}

static usf_status expose(const source *from, const json_t *object, usf_buf *out, usf_error *err)
{
    usf_label labels[MAX_LABELS + 1] = {0};
    for (size_t i = 0; i < MAX_LABELS && from->labels[i]; i++) {
        const json_t *value = json_object_get(object, from->labels[i]);
        const char *truth = json_is_true(value) ? "true" : "false";
        labels[i] =
            (usf_label){from->labels[i], json_is_string(value) ? json_string_value(value) : truth};
    }
    double number = 0;
    USF_TRY(number_of(object, from->value, &number, err));
    return usf_metric_sample(&from->metric, "", labels, number, out, err);
}

usf_status usf_gauges_expose(const json_t *status, usf_buf *out, usf_error *err)
{
    for (const source *from = sources; from < sources + USF_COUNT(sources); from++) {
        const json_t *section = from->section ? json_object_get(status, from->section) : status;
        if (section)
            USF_TRY(usf_metric_heading(&from->metric, out, err));
        if (json_is_object(section))
            USF_TRY(expose(from, section, out, err));
        for (size_t i = 0; i < json_array_size(section); i++)
            USF_TRY(expose(from, json_array_get(section, i), out, err));
    }
    return USF_OK;
}
