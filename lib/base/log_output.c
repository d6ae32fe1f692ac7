/* Gets lines to standard error without letting a slow reader stall a request. Once the queue is
 * started, threads only append to it, and one further thread does the blocking writes. A regular
 * file has no reader to wait for, so lines go to it directly for as long as the queue is empty. */
#include "base/log_output.h"

#include "base/file.h"
#include "base/log.h"

#include <fcntl.h>
#include <string.h>
#include <sys/queue.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#define LOG_QUEUE_SIZE USF_MIB
#define RETRY_MS 100
#define CLOSE_MS 2000

typedef struct waiting_line {
    STAILQ_ENTRY(waiting_line) link;
    int64_t queued_ms;
    bool must_keep;
    size_t len;
    uint8_t bytes[];
} waiting_line;

static struct {
    pthread_mutex_t mutex;
    pthread_cond_t changed;
    bool queuing; /* Whether the writing thread runs. */
    bool is_file;
    bool closing; /* A flush has timed out, so only checkpoints are still written. */
    STAILQ_HEAD(, waiting_line) lines; /* The first stays here while it is written. */
    size_t droppable_size;             /* The bytes of the queued lines that are not checkpoints. */
    size_t kept_count;                 /* How many checkpoints are queued. */
    int64_t dropped;
    int64_t dropped_and_told;
    void (*report_dropped)(int64_t count);
} queue = {PTHREAD_MUTEX_INITIALIZER, PTHREAD_COND_INITIALIZER,
           .lines = STAILQ_HEAD_INITIALIZER(queue.lines)};

/* Makes one write, and returns the bytes that it did not take. */
static usf_view write_some(usf_view bytes)
{
    ssize_t count = write(STDERR_FILENO, bytes.data, bytes.len);
    return count > 0 ? usf_view_slice(bytes, (size_t)count, bytes.len - (size_t)count) : bytes;
}

static void enqueue(usf_view bytes, bool must_keep)
{
    bool fits = must_keep || queue.droppable_size + bytes.len <= LOG_QUEUE_SIZE;
    waiting_line *line = fits ? malloc(sizeof *line + bytes.len) : NULL;
    if (!line) {
        queue.dropped++;
        return;
    }
    *line = (waiting_line){.queued_ms = usf_clock_ms(), .must_keep = must_keep, .len = bytes.len};
    memcpy(line->bytes, bytes.data, bytes.len);
    STAILQ_INSERT_TAIL(&queue.lines, line, link);
    queue.kept_count += must_keep;
    queue.droppable_size += must_keep ? 0 : bytes.len;
    pthread_cond_broadcast(&queue.changed);
}

void usf_log_output(usf_view line, bool must_keep)
{
    USF_OWNED(usf_lock) *held = usf_lock_take(&queue.mutex);
    if (!queue.queuing) {
        (void)usf_fd_write(STDERR_FILENO, line, &(usf_error){0});
        return;
    }
    if (queue.is_file && STAILQ_EMPTY(&queue.lines))
        line = write_some(line);
    if (line.len)
        enqueue(line, must_keep);
}

static waiting_line *await_line(void)
{
    USF_OWNED(usf_lock) *held = usf_lock_take(&queue.mutex);
    while (STAILQ_EMPTY(&queue.lines))
        pthread_cond_wait(&queue.changed, &queue.mutex);
    return STAILQ_FIRST(&queue.lines);
}

static void forget(waiting_line *line)
{
    STAILQ_REMOVE(&queue.lines, line, waiting_line, link);
    queue.kept_count -= line->must_keep;
    queue.droppable_size -= line->must_keep ? 0 : line->len;
    free(line);
}

/* Removes a line that was written. Once the queue is empty, it returns how many dropped lines have
 * yet to be reported; before that, the report could be dropped too. */
static int64_t finish_line(waiting_line *line)
{
    USF_OWNED(usf_lock) *held = usf_lock_take(&queue.mutex);
    forget(line);
    while (queue.closing && (line = STAILQ_FIRST(&queue.lines)) && !line->must_keep)
        forget(line);
    if (!STAILQ_EMPTY(&queue.lines))
        return 0;
    pthread_cond_broadcast(&queue.changed);
    int64_t untold = queue.dropped - queue.dropped_and_told;
    queue.dropped_and_told = queue.dropped;
    return untold;
}

/* A write that fails is tried again, since a disk can get room and a FIFO a new reader. */
static void *write_lines(void *unused)
{
    for (;;) {
        waiting_line *line = await_line();
        for (usf_view rest = {line->bytes, line->len}; (rest = write_some(rest)).len;)
            usf_sleep_ms(RETRY_MS);
        int64_t dropped = finish_line(line);
        if (dropped)
            queue.report_dropped(dropped);
    }
    return unused;
}

usf_status usf_log_output_start(void (*report_dropped)(int64_t count), usf_error *err)
{
    struct stat about;
    pthread_t thread;
    USF_OWNED(usf_lock) *held = usf_lock_take(&queue.mutex);
    queue.report_dropped = report_dropped;
    queue.is_file = fstat(STDERR_FILENO, &about) == 0 && S_ISREG(about.st_mode);
    if (pthread_create(&thread, NULL, write_lines, NULL) != 0)
        return usf_fail(err, USF_UNAVAILABLE, "out-of-memory", "cannot start a thread");
    pthread_detach(thread);
    queue.queuing = true;
    return USF_OK;
}

usf_log_backlog usf_log_read_backlog(void)
{
    USF_OWNED(usf_lock) *held = usf_lock_take(&queue.mutex);
    const waiting_line *oldest = STAILQ_FIRST(&queue.lines);
    return (usf_log_backlog){queue.dropped, oldest ? usf_clock_ms() - oldest->queued_ms : 0};
}

static bool await_empty_queue(void)
{
    int64_t deadline_ms = usf_clock_ms() + CLOSE_MS;
    while (!STAILQ_EMPTY(&queue.lines) &&
           usf_wait_until(&queue.changed, &queue.mutex, deadline_ms)) {
    }
    return STAILQ_EMPTY(&queue.lines);
}

bool usf_log_flush(void)
{
    USF_OWNED(usf_lock) *held = usf_lock_take(&queue.mutex);
    if (queue.closing || await_empty_queue())
        return queue.kept_count == 0;
    /* The reader is stuck. Enlarge the pipe's or the socket's buffer, and put the checkpoints
     * there, where the reader will find them after this process has gone. */
    queue.closing = true;
    int size = USF_MIB;
    if (fcntl(STDERR_FILENO, F_SETPIPE_SZ, size) < 0)
        setsockopt(STDERR_FILENO, SOL_SOCKET, SO_SNDBUF, &size, sizeof size);
    await_empty_queue();
    return queue.kept_count == 0;
}
