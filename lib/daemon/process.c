#include "daemon/process.h"

#include "base/log.h"
#include "daemon/expiry.h"
#include "daemon/monitor.h"
#include "daemon/notify.h"

#include <malloc.h>
#include <poll.h>
#include <signal.h>
#include <stdatomic.h>
#include <unistd.h>

#define UPKEEP_MS 500
#define ATTEND_MS 100
#define STALE_MS 5000
#define WORKER_STALE_MS 60000
#define DRAIN_MS 15000
#define STUCK_READER_MS 10000
#define HOUR_MS 3600000

typedef struct {
    const usf_process *_Atomic process; /* Set once the next three are. */
    usf_id instance;
    usf_time started;
    usf_survey *survey;
    pthread_mutex_t mutex;
    pthread_cond_t changed;
    bool reload_asked;
    bool draining;
    bool finish_asked;
    bool finished;
    usf_error health; /* The last upkeep's outcome, and at the end that of `finish`. */
    usf_error reloading;
    int64_t checked_ms;
    int64_t stale_ms; /* How long an outcome holds. */
} runner;

/* A process has one life. */
static runner life = {.mutex = PTHREAD_MUTEX_INITIALIZER,
                      .changed = PTHREAD_COND_INITIALIZER,
                      .checked_ms = INT64_MAX,
                      .health = {USF_UNAVAILABLE, "starting", "the service is starting"}};

static sigset_t handled_signals(void)
{
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGHUP);
    sigaddset(&signals, SIGINT);
    sigaddset(&signals, SIGTERM);
    return signals;
}

/* Left alone, glibc keeps up to eight heaps a core, and gives the pages of a stream's buffers back
 * after each request, only to fault them in again for the next. */
static void tune_the_heap(void)
{
    mallopt(M_ARENA_MAX, 4);
    mallopt(M_MMAP_THRESHOLD, 2 * USF_MIB);
    mallopt(M_TRIM_THRESHOLD, 4 * USF_MIB);
}

static void flush_log(void)
{
    usf_log_flush();
}

/* For when another thread is stuck, or still uses what a return would free. */
static _Noreturn void give_up(void)
{
    flush_log();
    _exit(usf_status_exit(USF_UNAVAILABLE));
}

usf_status usf_process_prepare(const char *program, usf_error *err)
{
    tune_the_heap();
    usf_log_open(program);
    sigset_t signals = handled_signals();
    if (pthread_sigmask(SIG_BLOCK, &signals, NULL) != 0)
        return usf_fail_errno(err, USF_INTERNAL, "internal", "cannot hold signals back");
    return atexit(flush_log) == 0 ? usf_log_start_queue(err) : usf_fail_memory(err);
}

static usf_error readiness(runner *self)
{
    USF_OWNED(usf_lock) *held = usf_lock_take(&self->mutex);
    if (self->draining)
        return (usf_error){USF_UNAVAILABLE, "stopping", "the service is stopping"};
    if ((self->health.status == USF_OK || usf_error_is(&self->health, "starting")) &&
        usf_clock_ms() - self->checked_ms > self->stale_ms)
        return (usf_error){USF_UNAVAILABLE, "timeout", "the token or the database does not answer"};
    return self->health;
}

/* An upkeep that is stuck in the token cannot say so itself. */
static usf_status check_ready(usf_error *err)
{
    *err = readiness(&life);
    usf_error token;
    if (usf_error_is(err, "timeout") && life.process &&
        usf_token_health(life.process->token, &token) != USF_OK)
        *err = token;
    return err->status;
}

static json_t *describe_outcome(const usf_error *outcome)
{
    if (outcome->status == USF_OK)
        return json_pack("{sb}", "ok", true);
    return json_pack("{sb ss ss ss*}", "ok", false, "code", outcome->code, "message",
                     outcome->message, "hint", *outcome->hint ? outcome->hint : NULL);
}

static usf_error last_reload(runner *self)
{
    USF_OWNED(usf_lock) *held = usf_lock_take(&self->mutex);
    return self->reloading;
}

usf_status usf_process_status(json_t **out, usf_error *err)
{
    const usf_process *process = life.process;
    if (!process)
        return usf_fail(err, USF_UNAVAILABLE, "starting", "the service is starting");
    usf_error ready;
    (void)check_ready(&ready);
    usf_error reloading = last_reload(&life);
    usf_error token;
    usf_error database;
    token.status = usf_token_health(process->token, &token);
    USF_OWNED(json_t) *status = NULL;
    USF_TRY(usf_json_keep(
        &status,
        json_pack("{ss ss+ ss ss ss so so so}", "type", USF_STATUS_TYPE, "program", "unisuf-",
                  process->name, "version", USF_VERSION, "instance",
                  usf_id_hex(&life.instance).text, "started", usf_time_format(life.started).text,
                  "ready", describe_outcome(&ready), "reload", describe_outcome(&reloading),
                  "token", describe_outcome(&token)),
        err));
    USF_TRY(usf_json_set(status, "weak_keys", usf_token_weak_keys(process->token), err));
    usf_log_backlog log = usf_log_read_backlog();
    USF_TRY(usf_json_set(status, "log",
                         json_pack("{sI sI}", "dropped_lines", (json_int_t)log.dropped_lines,
                                   "lag_seconds", (json_int_t)(log.lag_ms / 1000)),
                         err));
    USF_TRY(usf_json_set(status, "unusable_certificates", json_array(), err));
    USF_TRY(usf_survey_read(life.survey, status, &database, err));
    USF_TRY(usf_json_set(status, "database", describe_outcome(&database), err));
    USF_TRY(process->describe(process->context, status, err));
    *out = USF_TAKE(status);
    return USF_OK;
}

void usf_process_report(const usf_error *problem)
{
    USF_OWNED(usf_lock) *held = usf_lock_take(&life.mutex);
    if (!problem && life.health.status != USF_OK)
        usf_log(USF_LOG_INFO, "ready", NULL);
    if (problem && !usf_error_is(&life.health, problem->code))
        usf_log_error(USF_LOG_ERROR, "not-ready", problem);
    life.health = problem ? *problem : (usf_error){0};
    life.health.status = problem ? USF_UNAVAILABLE : USF_OK;
    life.checked_ms = usf_clock_ms();
}

static void reload(runner *self)
{
    usf_error outcome = {0};
    outcome.status = self->process->reload(self->process->context, &outcome);
    USF_OWNED(usf_lock) *held = usf_lock_take(&self->mutex);
    self->reloading = outcome;
    if (outcome.status == USF_OK)
        usf_log(USF_LOG_INFO, "reloaded", NULL);
    else
        usf_log_error(USF_LOG_ERROR, "reload-failed", &outcome);
}

static void log_warnings(void)
{
    USF_OWNED(json_t) *status = NULL;
    usf_error err;
    if (usf_process_status(&status, &err) != USF_OK)
        return;
    usf_warn_of_expiry(status);
    const json_t *weak_keys = json_object_get(status, "weak_keys");
    for (size_t i = 0; i < json_array_size(weak_keys); i++)
        usf_log(USF_LOG_WARNING, "weak-key", json_incref(json_array_get(weak_keys, i)));
}

/* Sleeps until the next upkeep is due. False when it is time to finish. */
static bool next_turn(runner *self, bool *reload_asked)
{
    USF_OWNED(usf_lock) *held = usf_lock_take(&self->mutex);
    if (!self->finish_asked && !self->reload_asked)
        usf_wait_until(&self->changed, &self->mutex, usf_clock_ms() + UPKEEP_MS);
    *reload_asked = self->reload_asked;
    self->reload_asked = false;
    return !self->finish_asked;
}

static void set_flag(runner *self, bool *flag)
{
    USF_OWNED(usf_lock) *held = usf_lock_take(&self->mutex);
    *flag = true;
    pthread_cond_broadcast(&self->changed);
}

static usf_status run_upkeep(const runner *self, usf_error *err)
{
    USF_TRY(self->process->upkeep(self->process->context, err));
    return self->process->mostly_reads ? USF_OK : usf_survey_check_writes(self->survey, err);
}

static void *keep_up(void *context)
{
    runner *self = context;
    const usf_process *process = self->process;
    bool reload_asked = false;
    int64_t next_warning_ms = 0;
    do {
        if (reload_asked)
            reload(self);
        if (reload_asked || usf_clock_ms() >= next_warning_ms) {
            log_warnings();
            next_warning_ms = usf_clock_ms() + HOUR_MS;
        }
        usf_error err;
        usf_process_report(run_upkeep(self, &err) == USF_OK ? NULL : &err);
    } while (next_turn(self, &reload_asked));
    usf_error outcome = {0};
    outcome.status = process->finish ? process->finish(process->context, &outcome) : USF_OK;
    self->health = outcome; /* The monitor no longer reads it, since we are draining. */
    set_flag(self, &self->finished);
    return NULL;
}

static bool await_flag(runner *self, const bool *flag, int64_t timeout_ms)
{
    int64_t deadline_ms = usf_clock_ms() + timeout_ms;
    USF_OWNED(usf_lock) *held = usf_lock_take(&self->mutex);
    while (!*flag && usf_wait_until(&self->changed, &self->mutex, deadline_ms)) {
    }
    return *flag;
}

/* Takes the signals, and keeps systemd informed, until it is time to stop. This thread calls
 * neither the token nor the database, so their faults cannot starve the watchdog. It does need the
 * lock that /readyz and each upkeep need, so a sign of life shows that those can still run. */
static void *attend(void *context)
{
    runner *self = context;
    sigset_t signals = handled_signals();
    usf_notifier notifier = usf_notifier_make();
    for (int signal = -1; signal < 0 || (signal == SIGHUP && self->process);) {
        if (signal == SIGHUP)
            set_flag(self, &self->reload_asked);
        usf_error health = readiness(self);
        if (!usf_error_is(&health, "starting"))
            usf_notify_health(&notifier, &health);
        int64_t pause_ms = usf_notify_alive(&notifier, ATTEND_MS);
        signal = sigtimedwait(&signals, NULL, &(struct timespec){0, pause_ms * 1000000});
    }
    usf_notify_stopping();
    usf_log(USF_LOG_INFO, "stopping", NULL);
    set_flag(self, &self->draining);
    return NULL;
}

/* A command ends by printing its result or its error, which would wait for a reader that is stuck.
 */
static void *attend_command(void *context)
{
    attend(context);
    struct pollfd output = {STDOUT_FILENO, POLLOUT};
    struct pollfd errors = {STDERR_FILENO, POLLOUT};
    while (poll(&output, 1, STUCK_READER_MS) != 0 && poll(&errors, 1, STUCK_READER_MS) != 0)
        usf_sleep_ms(ATTEND_MS);
    give_up();
}

static usf_status start_thread(void *(*run)(void *), int64_t stale_ms, pthread_t *out,
                               usf_error *err)
{
    USF_OWNED(usf_lock) *held = usf_lock_take(&life.mutex);
    life.stale_ms = stale_ms;
    life.checked_ms = usf_clock_ms();
    if (pthread_create(out, NULL, run, &life) != 0)
        return usf_fail(err, USF_UNAVAILABLE, "out-of-memory", "cannot start a thread");
    return USF_OK;
}

usf_status usf_process_attend(usf_error *err)
{
    pthread_t thread;
    USF_TRY(start_thread(attend_command, WORKER_STALE_MS, &thread, err));
    pthread_detach(thread);
    return USF_OK;
}

bool usf_process_await_stop(int64_t timeout_ms)
{
    return await_flag(&life, &life.draining, timeout_ms);
}

usf_status usf_process_run(const usf_process *process, usf_error *err)
{
    runner *self = &life;
    static const usf_monitor hooks = {check_ready, usf_process_status};
    USF_OWNED(usf_survey) *survey = NULL;
    USF_OWNED(usf_http_server) *monitor = NULL;
    /* From here on a call that hangs makes the process not ready, and no longer ends it. */
    usf_token_watch(NULL);
    USF_TRY(usf_id_random(&self->instance, err));
    USF_TRY(usf_survey_start(&process->survey, &survey, err));
    USF_TRY(usf_monitor_start(process->monitor, &hooks, &monitor, err));
    self->started = usf_time_now();
    self->survey = survey;
    self->process = process;
    pthread_t thread;
    if (start_thread(keep_up, STALE_MS, &thread, err) != USF_OK) {
        /* A request may be reading the survey, which must then not be freed. */
        usf_log_error(USF_LOG_ERROR, "stopped", err);
        give_up();
    }
    attend(self);

    bool drained = usf_http_server_drain(process->server, usf_clock_ms() + DRAIN_MS);
    set_flag(self, &self->finish_asked);
    if (!await_flag(self, &self->finished, DRAIN_MS) || pthread_join(thread, NULL) != 0 ||
        !drained) {
        usf_log(USF_LOG_ERROR, "stopped", json_pack("{ss}", "message", "a call never returned"));
        give_up();
    }
    if (self->health.status != USF_OK)
        usf_log_error(USF_LOG_WARNING, "finish-failed", &self->health);
    usf_log(USF_LOG_INFO, "stopped", NULL);
    /* The usual message for a failure would go where the checkpoints could not. */
    if (!usf_log_flush())
        give_up();
    return USF_OK;
}
