/* Chooses the replica to ask, and when to ask again. Calls stay with one replica until it fails,
 * and then all move on to the next. */
#include "http/client.h"

#include "base/refusals.h"
#include "http/exchange.h"

#include <stdatomic.h>
#include <string.h>

#define MAX_IDLE 32

struct usf_http_client {
    usf_http_peer peer;
    char *urls[USF_MAX_REPLICAS];
    size_t url_count;
    atomic_size_t preferred;
    pthread_mutex_t mutex;
    usf_http_exchange *idle[MAX_IDLE];
    size_t idle_count;
};

void usf_http_client_free(usf_http_client *client)
{
    if (!client)
        return;
    for (size_t i = 0; i < client->idle_count; i++)
        usf_http_exchange_free(client->idle[i]);
    for (size_t i = 0; i < client->url_count; i++)
        free(client->urls[i]);
    free(client);
}

static void start_libcurl(void)
{
    curl_global_init(CURL_GLOBAL_DEFAULT);
}

usf_status usf_http_client_new(const usf_http_peer *peer, usf_http_client **out, usf_error *err)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, start_libcurl);
    USF_OWNED(usf_http_client) *client = NULL;
    USF_TRY(usf_new(&client, 1, err));
    client->peer = *peer;
    pthread_mutex_init(&client->mutex, NULL);
    for (; client->url_count < USF_MAX_REPLICAS && peer->urls[client->url_count];
         client->url_count++) {
        const char *url = peer->urls[client->url_count];
        size_t len = strlen(url);
        USF_TRY(usf_format(&client->urls[client->url_count], err, "%.*s",
                           (int)(len - (len && url[len - 1] == '/')), url));
    }
    /* The clock picks the first replica, so that processes spread over all of them. */
    client->preferred = (size_t)usf_time_now_us();
    *out = USF_TAKE(client);
    return USF_OK;
}

/* One call, from its first try to its last. */
typedef struct {
    usf_http_client *client;
    usf_http_exchange *exchange;
    size_t replicas;                  /* 0 if the call names a whole URL. */
    int64_t due_ms[USF_MAX_REPLICAS]; /* For each replica, when its Retry-After ends. */
    bool again;                       /* A later try may do better. */
} call_state;

static void call_state_cleanup(call_state *self)
{
    usf_http_client *client = self->client;
    USF_OWNED(usf_lock) *held = usf_lock_take(&client->mutex);
    if (self->exchange && client->idle_count < MAX_IDLE)
        client->idle[client->idle_count++] = self->exchange;
    else if (self->exchange)
        usf_http_exchange_free(self->exchange);
}

static usf_status borrow(usf_http_client *client, usf_http_exchange **out, usf_error *err)
{
    USF_OWNED(usf_lock) *held = usf_lock_take(&client->mutex);
    if (client->idle_count == 0)
        return usf_http_exchange_new(&client->peer, out, err);
    *out = client->idle[--client->idle_count];
    (*out)->first = 0;
    (*out)->decodes = false;
    return USF_OK;
}

static bool is_worth_repeating(const usf_http_exchange *exchange, const usf_error *problem)
{
    /* Even a 503 that needs an operator may concern only the replica that gave it. */
    return exchange->failure.status == USF_OK &&
           (problem->status == USF_UNAVAILABLE || usf_error_class(problem) == USF_PASSING);
}

/* Tries each replica at most once, and stops at a success or at a failure that another try would
 * not mend. A failed check of a certificate does not replace an error that is worth a retry. */
static usf_status try_each_replica(call_state *self, const usf_http_call *call, usf_buf *out,
                                   int64_t deadline_ms, usf_error *err)
{
    usf_http_client *client = self->client;
    size_t start = out->len;
    size_t tries = 0;
    size_t at = client->preferred;
    self->again = false;
    do {
        size_t replica = self->replicas ? at++ % self->replicas : 0;
        if (usf_clock_ms() < self->due_ms[replica]) {
            self->again = true;
            continue;
        }
        usf_error problem;
        const char *base = self->replicas ? client->urls[replica] : "";
        if (usf_http_exchange_run(self->exchange, base, call, &problem) == USF_OK)
            return USF_OK;
        usf_buf_truncate(out, start);
        self->due_ms[replica] = usf_clock_ms() + self->exchange->wait_ms;
        if (!self->exchange->distrusted || !self->again)
            *err = problem;
        if (!self->exchange->distrusted) {
            self->again = is_worth_repeating(self->exchange, &problem);
            if (!self->again)
                break;
        }
        client->preferred = at;
    } while (++tries < self->replicas && (!self->again || usf_clock_ms() < deadline_ms));
    return usf_failure(err);
}

static int64_t wait_for_any_ms(const call_state *self)
{
    int64_t first_ms = self->due_ms[0];
    for (size_t i = 1; i < self->replicas; i++)
        first_ms = self->due_ms[i] < first_ms ? self->due_ms[i] : first_ms;
    int64_t wait_ms = first_ms - usf_clock_ms();
    return wait_ms > 0 ? wait_ms : 0;
}

usf_status usf_http_send(usf_http_client *client, const usf_http_call *call, usf_buf *out,
                         usf_error *err)
{
    USF_OWNED(call_state) self = {client, .replicas = *call->target == '/' ? client->url_count : 0};
    USF_TRY(borrow(client, &self.exchange, err));
    self.exchange->sink = usf_buf_sink(out);
    int64_t deadline_ms = usf_clock_ms() + client->peer.retry_ms;
    usf_status status = try_each_replica(&self, call, out, INT64_MAX, err);
    if (client->peer.retries_stalls)
        deadline_ms = usf_clock_ms() + client->peer.retry_ms;
    if (call->deadline_ms && call->deadline_ms < deadline_ms)
        deadline_ms = call->deadline_ms;
    for (unsigned failures = 0; status != USF_OK && self.again; failures++) {
        int64_t pause_ms = wait_for_any_ms(&self) + usf_http_pause_ms(failures);
        if (usf_clock_ms() + pause_ms > deadline_ms)
            break;
        usf_sleep_ms(pause_ms);
        status = try_each_replica(&self, call, out, deadline_ms, err);
    }
    return status;
}

usf_status usf_http_download(usf_http_client *client, usf_http_file *file, usf_error *err)
{
    USF_OWNED(call_state) self = {client};
    USF_TRY(borrow(client, &self.exchange, err));
    return usf_http_exchange_download(self.exchange, file, err);
}
