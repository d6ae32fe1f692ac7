#include "round/readiness.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <spawn.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#define QUESTION_TYPE "unisuf.readiness.v1"
#define TICK_MS 20

typedef struct {
    pid_t pid; /* Also of its process group; 0 if it is not running. */
    usf_fd output;
    char answer[sizeof(usf_name) + 1]; /* The start of its output: a name, and a line's end. */
    size_t answer_len;
} child;

static void child_cleanup(child *self)
{
    if (self->pid > 0) {
        kill(-self->pid, SIGKILL);
        kill(self->pid, SIGKILL); /* It may have left its group. */
        waitpid(self->pid, NULL, 0);
    }
    usf_fd_cleanup(&self->output);
}

static usf_status write_question(const vehicle *self, const verified_package *verified,
                                 const usf_install_steps *steps, usf_buf *out, usf_error *err)
{
    USF_OWNED(usf_items) items = {0};
    for (size_t i = 0; i < steps->count; i++)
        USF_TRY(usf_list_push(&items, steps->items[i].item, err));
    USF_OWNED(json_t) *array = NULL;
    USF_OWNED(json_t) *question = NULL;
    const usf_round *round = &self->log.order.round;
    USF_TRY(usf_items_to_json(&items, &array, err));
    USF_TRY(usf_json_keep(&question,
                          json_pack("{ss ss ss ss sb sO s[]}", "type", QUESTION_TYPE, "vin",
                                    round->vin.text, "nonce", usf_id_hex(&round->nonce).text,
                                    "expires", usf_time_format(round->expires).text, "resumed",
                                    self->log.stage == STAGE_INSTALLING, "items", array, "sets"),
                          err));
    USF_TRY(usf_sets_attach(&verified->sets, question, err));
    USF_TRY(usf_json_dump(question, out, err));
    return usf_buf_append(out, usf_view_text("\n"), err);
}

/* The command gets none of our descriptors but standard error, and none of our environment, which
 * may hold a proxy's password. Returns an errno. */
static int spawn(const char *const *words, usf_fd input, usf_fd output, pid_t *out)
{
    static char path[] = "PATH=/usr/local/bin:/usr/bin:/bin";
    sigset_t all, none;
    sigfillset(&all);
    sigemptyset(&none);
    posix_spawn_file_actions_t files;
    posix_spawnattr_t attributes;
    posix_spawn_file_actions_init(&files);
    posix_spawnattr_init(&attributes);
    posix_spawnattr_setsigdefault(&attributes, &all);
    posix_spawnattr_setsigmask(&attributes, &none);
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETPGROUP | POSIX_SPAWN_SETSIGDEF |
                                              POSIX_SPAWN_SETSIGMASK);
    int error = ENOMEM;
    if (posix_spawn_file_actions_adddup2(&files, input, STDIN_FILENO) == 0 &&
        posix_spawn_file_actions_adddup2(&files, output, STDOUT_FILENO) == 0 &&
        posix_spawn_file_actions_addclosefrom_np(&files, STDERR_FILENO + 1) == 0)
        error = posix_spawn(out, words[0], &files, &attributes, (char *const *)words,
                            (char *const[]){path, NULL});
    posix_spawnattr_destroy(&attributes);
    posix_spawn_file_actions_destroy(&files);
    return error;
}

/* The question is a file in memory, so a command that does not read it cannot block us. */
static usf_status start(const char *const *words, usf_view question, child *out, usf_error *err)
{
    int ends[2];
    USF_OWNED(usf_fd) input = memfd_create("question", MFD_CLOEXEC);
    if (input < 0 || pipe2(ends, O_CLOEXEC) != 0)
        return usf_fail_errno(err, USF_UNAVAILABLE, "readiness-failed", "cannot be started");
    out->output = ends[0];
    USF_OWNED(usf_fd) output = ends[1];
    USF_TRY(usf_fd_write(input, question, err));
    pid_t pid = 0;
    if (lseek(input, 0, SEEK_SET) != 0 || (errno = spawn(words, input, output, &pid)) != 0)
        return usf_fail_errno(err, USF_UNAVAILABLE, "readiness-failed", "cannot be started");
    out->pid = pid;
    return USF_OK;
}

/* Waits a moment for output. It drops all but the start, so that the command never blocks on it. */
static void read_output(child *self, int wait_ms)
{
    char bytes[4096];
    if (poll(&(struct pollfd){self->output, POLLIN}, 1, wait_ms) <= 0)
        return;
    ssize_t got = read(self->output, bytes, sizeof bytes);
    if (got == 0)
        usf_fd_cleanup(&self->output); /* poll then only sleeps. */
    for (ssize_t i = 0; i < got && self->answer_len < sizeof self->answer - 1; i++)
        self->answer[self->answer_len++] = bytes[i];
}

static usf_status await_exit(child *self, int64_t timeout_ms, int *out, usf_error *err)
{
    for (int64_t start_ms = usf_clock_ms(); usf_clock_ms() - start_ms < timeout_ms;) {
        pid_t ended = waitpid(self->pid, out, WNOHANG);
        if (ended != 0)
            self->pid = 0;
        if (ended < 0)
            return usf_fail_errno(err, USF_UNAVAILABLE, "readiness-failed", "gave no exit status");
        read_output(self, ended ? 0 : TICK_MS);
        if (ended)
            return USF_OK;
    }
    return usf_fail(err, USF_UNAVAILABLE, "readiness-timeout", "did not answer in time");
}

/* Sets `reason` if the command says no. */
static usf_status run(const vehicle *self, usf_view question, usf_name *reason, usf_error *err)
{
    int64_t timeout_ms = self->config.readiness_timeout_ms;
    int64_t left_ms = (self->log.order.round.expires - usf_time_now()) * 1000;
    USF_OWNED(child) command = {.output = -1};
    int status = 0;
    USF_TRY(start(self->config.readiness_command.items, question, &command, err));
    USF_TRY(await_exit(&command, left_ms < timeout_ms ? left_ms : timeout_ms, &status, err));
    if (!WIFEXITED(status))
        return usf_fail(err, USF_UNAVAILABLE, "readiness-failed", "was ended by signal %d",
                        WTERMSIG(status));
    if (WEXITSTATUS(status) == 0)
        return USF_OK;
    command.answer[strcspn(command.answer, "\r\n")] = 0;
    if (usf_name_parse(command.answer, reason, err) != USF_OK)
        *reason = (usf_name){"not-ready"};
    return usf_fail(err, USF_UNAVAILABLE, "not-ready", "ended with status %d (%s)",
                    WEXITSTATUS(status), reason->text);
}

usf_status readiness_ask(const vehicle *self, const verified_package *verified,
                         const usf_install_steps *steps, usf_name *reason, usf_error *err)
{
    USF_OWNED(usf_buf) question = {0};
    USF_TRY(write_question(self, verified, steps, &question, err));
    *reason = (usf_name){"readiness-failed"};
    if (run(self, usf_buf_view(&question), reason, err) == USF_OK)
        return USF_OK;
    if (usf_error_is(err, "readiness-timeout"))
        *reason = (usf_name){"readiness-timeout"};
    usf_error_set(err, USF_UNAVAILABLE, "not-ready", "the vehicle is not ready to install: %s %s",
                  self->config.readiness_command.items[0], err->message);
    return usf_hint(err, "run the update again; the package and its downloads are kept");
}
