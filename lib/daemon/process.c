#include "daemon/process.h"

#include "base/log.h"
#include "daemon/monitor.h"
#include "daemon/notify.h"

#include <malloc.h>
#include <poll.h>
#include <signal.h>
#include <unistd.h>

#define UPKEEP_MS 500
#define SIGNAL_POLL_MS 100
#define STALE_MS 5000
#define WORKER_STALE_MS 60000
#define DRAIN_MS 15000
#define STUCK_READER_MS 10000
#define HOUR_MS 3600000

/* What the thread that takes signals and the upkeep thread tell each other. */
static struct {
    /* Set before either thread starts, and NULL in a program that only watches signals. */
    const usf_process *process;
    usf_health_sources sources;
    pthread_mutex_t mutex; /* Guards the flags. */
    pthread_cond_t changed;
    bool reload_asked;
    bool stop_asked;
    bool finish_asked;
    bool finished;
    usf_error finishing; /* The outcome of the hook `finish`, once `finished` is set. */
} life = {.mutex = PTHREAD_MUTEX_INITIALIZER, .changed = PTHREAD_COND_INITIALIZER};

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

/* Exits with no clean-up, because another thread is stuck or still uses what would be freed. */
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

static void set_flag(bool *flag)
{
    USF_OWNED(usf_lock) *held = usf_lock_take(&life.mutex);
    *flag = true;
    pthread_cond_broadcast(&life.changed);
}

static bool await_flag(const bool *flag, int64_t timeout_ms)
{
    int64_t deadline_ms = usf_clock_ms() + timeout_ms;
    USF_OWNED(usf_lock) *held = usf_lock_take(&life.mutex);
    while (!*flag && usf_wait_until(&life.changed, &life.mutex, deadline_ms)) {
    }
    return *flag;
}

/* Sleeps until the next upkeep is due. False when it is time to finish. */
static bool await_upkeep(bool *reload_asked)
{
    USF_OWNED(usf_lock) *held = usf_lock_take(&life.mutex);
    if (!life.finish_asked && !life.reload_asked)
        usf_wait_until(&life.changed, &life.mutex, usf_clock_ms() + UPKEEP_MS);
    *reload_asked = life.reload_asked;
    life.reload_asked = false;
    return !life.finish_asked;
}

static usf_status run_upkeep(const usf_process *process, usf_error *err)
{
    USF_TRY(process->upkeep(process->context, err));
    return process->mostly_reads ? USF_OK : usf_db_health_check_writes(life.sources.database, err);
}

static void *upkeep_thread(void *unused)
{
    (void)unused;
    const usf_process *process = life.process;
    bool reload_asked = false;
    int64_t next_warning_ms = 0;
    do {
        usf_error outcome = {0};
        if (reload_asked) {
            outcome.status = process->reload(process->context, &outcome);
            usf_health_report_reload(&outcome);
        }
        if (reload_asked || usf_clock_ms() >= next_warning_ms) {
            usf_health_log_warnings();
            next_warning_ms = usf_clock_ms() + HOUR_MS;
        }
        usf_health_report(run_upkeep(process, &outcome) == USF_OK ? NULL : &outcome);
    } while (await_upkeep(&reload_asked));
    if (process->finish)
        life.finishing.status = process->finish(process->context, &life.finishing);
    set_flag(&life.finished);
    return NULL;
}

/* Takes the signals, and keeps systemd informed, until it is time to stop. This thread calls
 * neither the token nor the database, so their faults cannot starve the watchdog. It does need the
 * lock that /readyz and each upkeep need, so a sign of life shows that those can still run. */
static void take_signals(void)
{
    sigset_t signals = handled_signals();
    usf_notifier notifier = usf_notifier_make();
    for (int signal = -1; signal < 0 || (signal == SIGHUP && life.process);) {
        if (signal == SIGHUP)
            set_flag(&life.reload_asked);
        usf_error health = usf_health_read();
        if (!usf_error_is(&health, "starting"))
            usf_notify_health(&notifier, &health);
        int64_t pause_ms = usf_notify_alive(&notifier, SIGNAL_POLL_MS);
        signal = sigtimedwait(&signals, NULL, &(struct timespec){0, pause_ms * 1000000});
    }
    usf_notify_stopping();
    usf_log(USF_LOG_INFO, "stopping", NULL);
    usf_health_report_stopping();
    set_flag(&life.stop_asked);
}

/* The worker ends by printing its result or its error. If nobody reads its output, that would block
 * for ever, so this thread stays to end the process. */
static void *signal_thread(void *unused)
{
    (void)unused;
    take_signals();
    struct pollfd output = {STDOUT_FILENO, POLLOUT};
    struct pollfd errors = {STDERR_FILENO, POLLOUT};
    while (poll(&output, 1, STUCK_READER_MS) != 0 && poll(&errors, 1, STUCK_READER_MS) != 0)
        usf_sleep_ms(SIGNAL_POLL_MS);
    give_up();
}

static usf_status start_thread(void *(*run)(void *), pthread_t *out, usf_error *err)
{
    if (pthread_create(out, NULL, run, NULL) != 0)
        return usf_fail(err, USF_UNAVAILABLE, "out-of-memory", "cannot start a thread");
    return USF_OK;
}

usf_status usf_process_watch_signals(usf_error *err)
{
    pthread_t thread;
    usf_health_expect_reports(WORKER_STALE_MS);
    USF_TRY(start_thread(signal_thread, &thread, err));
    pthread_detach(thread);
    return USF_OK;
}

bool usf_process_await_stop(int64_t timeout_ms)
{
    return await_flag(&life.stop_asked, timeout_ms);
}

static void stop(const usf_process *process, pthread_t upkeep)
{
    bool drained = usf_http_server_drain(process->server, usf_clock_ms() + DRAIN_MS);
    set_flag(&life.finish_asked);
    if (!await_flag(&life.finished, DRAIN_MS) || pthread_join(upkeep, NULL) != 0 || !drained) {
        usf_log(USF_LOG_ERROR, "stopped", json_pack("{ss}", "message", "a call never returned"));
        give_up();
    }
    if (life.finishing.status != USF_OK)
        usf_log_error(USF_LOG_WARNING, "finish-failed", &life.finishing);
    usf_log(USF_LOG_INFO, "stopped", NULL);
    /* Lost lines may have held checkpoints, so the exit status must not be 0. Returning an error
     * would only print it to the same stuck stream. */
    if (!usf_log_flush())
        give_up();
}

usf_status usf_process_run(const usf_process *process, usf_error *err)
{
    USF_OWNED(usf_db_health) *database = NULL;
    USF_OWNED(usf_http_server) *monitor = NULL;
    /* From here on a token call that hangs makes the process not ready, instead of ending it. */
    usf_token_watch(NULL);
    usf_id instance;
    USF_TRY(usf_id_random(&instance, err));
    USF_TRY(usf_db_health_start(&process->database, &database, err));
    USF_TRY(usf_monitor_start(process->monitor, &monitor, err));
    life.process = process;
    life.sources =
        (usf_health_sources){process->name, instance,          usf_time_now(),  process->token,
                             database,      process->describe, process->context};
    usf_health_publish(&life.sources);
    usf_health_expect_reports(STALE_MS);
    pthread_t upkeep;
    if (start_thread(upkeep_thread, &upkeep, err) != USF_OK) {
        /* A request for the status may be reading `database`, which a return would free. */
        usf_log_error(USF_LOG_ERROR, "stopped", err);
        give_up();
    }
    take_signals();
    stop(process, upkeep);
    return USF_OK;
}
