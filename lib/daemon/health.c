#include "daemon/health.h"

#include "base/log.h"
#include "daemon/expiry.h"
#include "token/key.h"

#include <stdatomic.h>

static struct {
    const usf_health_sources *_Atomic sources;
    pthread_mutex_t mutex; /* Guards the rest. */
    usf_error reported;
    int64_t reported_ms;
    int64_t stale_ms;
    bool stopping;
    usf_error reload;
} health = {.mutex = PTHREAD_MUTEX_INITIALIZER,
            .reported = {USF_UNAVAILABLE, "starting", "the service is starting"},
            .reported_ms = INT64_MAX};

void usf_health_expect_reports(int64_t stale_ms)
{
    USF_OWNED(usf_lock) *held = usf_lock_take(&health.mutex);
    health.stale_ms = stale_ms;
    health.reported_ms = usf_clock_ms();
}

void usf_health_report(const usf_error *problem)
{
    USF_OWNED(usf_lock) *held = usf_lock_take(&health.mutex);
    if (!problem && health.reported.status != USF_OK)
        usf_log(USF_LOG_INFO, "ready", NULL);
    if (problem && !usf_error_is(&health.reported, problem->code))
        usf_log_error(USF_LOG_ERROR, "not-ready", problem);
    health.reported = problem ? *problem : (usf_error){0};
    health.reported.status = problem ? USF_UNAVAILABLE : USF_OK;
    health.reported_ms = usf_clock_ms();
}

void usf_health_report_reload(const usf_error *outcome)
{
    USF_OWNED(usf_lock) *held = usf_lock_take(&health.mutex);
    health.reload = *outcome;
    if (outcome->status == USF_OK)
        usf_log(USF_LOG_INFO, "reloaded", NULL);
    else
        usf_log_error(USF_LOG_ERROR, "reload-failed", outcome);
}

void usf_health_report_stopping(void)
{
    USF_OWNED(usf_lock) *held = usf_lock_take(&health.mutex);
    health.stopping = true;
}

usf_error usf_health_read(void)
{
    USF_OWNED(usf_lock) *held = usf_lock_take(&health.mutex);
    if (health.stopping)
        return (usf_error){USF_UNAVAILABLE, "stopping", "the service is stopping"};
    if ((health.reported.status == USF_OK || usf_error_is(&health.reported, "starting")) &&
        usf_clock_ms() - health.reported_ms > health.stale_ms)
        return (usf_error){USF_UNAVAILABLE, "timeout", "the token or the database does not answer"};
    return health.reported;
}

/* An upkeep that is stuck in the token cannot report that, so the token is asked here. */
usf_status usf_health_check(usf_error *err)
{
    *err = usf_health_read();
    const usf_health_sources *from = health.sources;
    usf_error token;
    if (usf_error_is(err, "timeout") && from && usf_token_health(from->token, &token) != USF_OK)
        *err = token;
    return err->status;
}

void usf_health_publish(const usf_health_sources *sources)
{
    health.sources = sources;
}

static json_t *describe_outcome(const usf_error *outcome)
{
    if (outcome->status == USF_OK)
        return json_pack("{sb}", "ok", true);
    return json_pack("{sb ss ss ss*}", "ok", false, "code", outcome->code, "message",
                     outcome->message, "hint", *outcome->hint ? outcome->hint : NULL);
}

static usf_error last_reload(void)
{
    USF_OWNED(usf_lock) *held = usf_lock_take(&health.mutex);
    return health.reload;
}

usf_status usf_health_describe(json_t **out, usf_error *err)
{
    const usf_health_sources *from = health.sources;
    if (!from)
        return usf_fail(err, USF_UNAVAILABLE, "starting", "the service is starting");
    usf_error ready;
    (void)usf_health_check(&ready);
    usf_error reloading = last_reload();
    usf_error token;
    usf_error database;
    token.status = usf_token_health(from->token, &token);
    USF_OWNED(json_t) *status = NULL;
    USF_TRY(usf_json_keep(
        &status,
        json_pack("{ss ss+ ss ss ss so so so}", "type", USF_STATUS_TYPE, "program", "unisuf-",
                  from->name, "version", USF_VERSION, "instance", usf_id_hex(&from->instance).text,
                  "started", usf_time_format(from->started).text, "ready", describe_outcome(&ready),
                  "reload", describe_outcome(&reloading), "token", describe_outcome(&token)),
        err));
    USF_TRY(usf_json_set(status, "weak_keys", usf_token_weak_keys(from->token), err));
    usf_log_backlog log = usf_log_read_backlog();
    USF_TRY(usf_json_set(status, "log",
                         json_pack("{sI sI}", "dropped_lines", (json_int_t)log.dropped_lines,
                                   "lag_seconds", (json_int_t)(log.lag_ms / 1000)),
                         err));
    USF_TRY(usf_json_set(status, "unusable_certificates", json_array(), err));
    USF_TRY(usf_db_health_read(from->database, status, &database, err));
    USF_TRY(usf_json_set(status, "database", describe_outcome(&database), err));
    USF_TRY(from->describe(from->context, status, err));
    *out = USF_TAKE(status);
    return USF_OK;
}

void usf_health_log_warnings(void)
{
    USF_OWNED(json_t) *status = NULL;
    usf_error err;
    if (usf_health_describe(&status, &err) != USF_OK)
        return;
    usf_warn_of_expiry(status);
    const json_t *weak_keys = json_object_get(status, "weak_keys");
    for (size_t i = 0; i < json_array_size(weak_keys); i++)
        usf_log(USF_LOG_WARNING, "weak-key", json_incref(json_array_get(weak_keys, i)));
}
