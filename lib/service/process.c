#include "service/process.h"

#include "base/log.h"

#include <signal.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <unistd.h>

#define UPKEEP_MS 500
#define STALE_MS 5000
#define DRAIN_MS 15000
#define MONITOR_CONNECTIONS 32

typedef struct {
    const usf_process *process;
    pthread_mutex_t mutex;
    pthread_cond_t changed;
    bool reload_asked;
    bool draining;
    bool finish_asked;
    bool finished;
    usf_error health; /* The last upkeep's outcome, and at the end that of `finish`. */
    int64_t checked_ms;
} runner;

static sigset_t handled_signals(void)
{
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGHUP);
    sigaddset(&signals, SIGINT);
    sigaddset(&signals, SIGTERM);
    return signals;
}

#ifdef __SANITIZE_ADDRESS__
/* LeakSanitizer traces its own process at exit. */
static void allow_the_leak_check(void)
{
    prctl(PR_SET_DUMPABLE, 1);
}
#endif

usf_status usf_process_prepare(const char *program, usf_error *err)
{
    usf_log_open(program);
    sigset_t signals = handled_signals();
    if (setrlimit(RLIMIT_CORE, &(struct rlimit){0}) != 0 || prctl(PR_SET_DUMPABLE, 0) != 0 ||
        pthread_sigmask(SIG_BLOCK, &signals, NULL) != 0)
        return usf_fail_errno(err, USF_INTERNAL, "internal", "cannot harden the process");
#ifdef __SANITIZE_ADDRESS__
    atexit(allow_the_leak_check);
#endif
    return USF_OK;
}

bool usf_process_await_stop(int64_t timeout_ms)
{
    sigset_t signals = handled_signals();
    struct timespec timeout = {timeout_ms / 1000, timeout_ms % 1000 * 1000000};
    return sigtimedwait(&signals, NULL, &timeout) > 0;
}

static usf_error readiness(runner *self)
{
    USF_OWNED(usf_lock) *held = usf_lock_take(&self->mutex);
    if (self->draining)
        return (usf_error){USF_UNAVAILABLE, "stopping", "the service is stopping"};
    if (self->health.status == USF_OK && usf_clock_ms() - self->checked_ms > STALE_MS)
        return (usf_error){USF_UNAVAILABLE, "timeout", "the token or the database does not answer"};
    return self->health;
}

static void on_monitor_request(void *self, const usf_http_request *request,
                               usf_http_response *response)
{
    usf_error problem = {USF_NOT_FOUND, "unknown-route", "the routes are /healthz and /readyz"};
    if (strcmp(request->path, "/readyz") == 0)
        problem = readiness(self);
    else if (strcmp(request->path, "/healthz") == 0)
        problem.status = USF_OK;
    response->content_type = USF_JSON_TYPE;
    if (problem.status != USF_OK ||
        usf_buf_append(&response->body, usf_view_text("{\"status\":\"ok\"}"), &problem) != USF_OK)
        usf_http_set_problem(response, &problem);
}

static void check_health(runner *self)
{
    usf_error health = {0};
    health.status =
        self->process->upkeep(self->process->context, &health) ? USF_UNAVAILABLE : USF_OK;
    USF_OWNED(usf_lock) *held = usf_lock_take(&self->mutex);
    if (health.status == USF_OK && self->health.status != USF_OK)
        usf_log(USF_LOG_INFO, "ready", NULL);
    if (health.status != USF_OK &&
        (self->health.status == USF_OK || !usf_error_is(&self->health, health.code)))
        usf_log_error(USF_LOG_ERROR, "not-ready", &health);
    self->health = health;
    self->checked_ms = usf_clock_ms();
}

static void reload(const usf_process *process)
{
    usf_error err;
    if (process->reload(process->context, &err) == USF_OK)
        usf_log(USF_LOG_INFO, "reloaded", NULL);
    else
        usf_log_error(USF_LOG_ERROR, "reload-failed", &err);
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

static void *keep_up(void *context)
{
    runner *self = context;
    const usf_process *process = self->process;
    bool reload_asked = false;
    do {
        if (reload_asked)
            reload(process);
        check_health(self);
    } while (next_turn(self, &reload_asked));
    usf_error outcome = {0};
    outcome.status = process->finish ? process->finish(process->context, &outcome) : USF_OK;
    self->health = outcome; /* The monitor no longer reads it, since we are draining. */
    set_flag(self, &self->finished);
    return NULL;
}

static bool wait_until_finished(runner *self)
{
    int64_t deadline_ms = usf_clock_ms() + DRAIN_MS;
    USF_OWNED(usf_lock) *held = usf_lock_take(&self->mutex);
    while (!self->finished && usf_wait_until(&self->changed, &self->mutex, deadline_ms)) {
    }
    return self->finished;
}

usf_status usf_process_run(const usf_process *process, usf_error *err)
{
    runner self = {process, PTHREAD_MUTEX_INITIALIZER, PTHREAD_COND_INITIALIZER,
                   .health = {USF_UNAVAILABLE, "starting", "the service is starting"}};
    usf_http_settings settings = {process->monitor, .max_connections = MONITOR_CONNECTIONS,
                                  .handle = on_monitor_request, .context = &self};
    USF_OWNED(usf_http_server) *monitor = NULL;
    USF_TRY(usf_http_server_start(&settings, &monitor, err));
    pthread_t thread;
    if (pthread_create(&thread, NULL, keep_up, &self) != 0)
        return usf_fail(err, USF_UNAVAILABLE, "out-of-memory", "cannot start a thread");

    sigset_t signals = handled_signals();
    for (int signal = 0; sigwait(&signals, &signal) == 0 && signal == SIGHUP;)
        set_flag(&self, &self.reload_asked);

    usf_log(USF_LOG_INFO, "stopping", NULL);
    set_flag(&self, &self.draining);
    bool drained = usf_http_server_drain(process->server, usf_clock_ms() + DRAIN_MS);
    set_flag(&self, &self.finish_asked);
    if (!wait_until_finished(&self) || !drained) {
        usf_log(USF_LOG_ERROR, "stopped", json_pack("{ss}", "message", "a call never returned"));
        _exit(usf_status_exit(USF_UNAVAILABLE));
    }
    pthread_join(thread, NULL);
    if (self.health.status != USF_OK)
        usf_log_error(USF_LOG_WARNING, "finish-failed", &self.health);
    usf_log(USF_LOG_INFO, "stopped", NULL);
    return USF_OK;
}
