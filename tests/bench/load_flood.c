/* Requests at a set rate, whatever the answers, on as many connections as that takes. It never
 * backs off, and counts the signatures that it gets. */
#include "bench.h"

#include <string.h>
#include <sys/epoll.h>

#define MAX_CLIENTS 1000
/* Answers count only once the queues have filled. */
#define WARM_UP_S 1.0
#define PATIENCE_S 60.0

typedef struct {
    SSL *tls;
    int status; /* Of the reply that is being read; 0 before its first bytes. */
    double sent_at;
} client;

typedef struct {
    SSL_CTX *context;
    usf_fd events;
    usf_buf request;
    client clients[MAX_CLIENTS];
    client *idle[MAX_CLIENTS];
    size_t idle_count;
    size_t sent, served;
    bench_latencies refusals;
} flood;

static void flood_cleanup(flood *self)
{
    for (size_t i = 0; i < MAX_CLIENTS; i++)
        SSL_free(self->clients[i].tls);
    SSL_CTX_free(self->context);
    usf_fd_cleanup(&self->events);
    usf_buf_cleanup(&self->request);
    bench_latencies_cleanup(&self->refusals);
}

static usf_status send_up_to(flood *self, double due, usf_error *err)
{
    for (; (double)self->sent < due && self->idle_count; self->sent++) {
        client *c = self->idle[--self->idle_count];
        *c = (client){c->tls, .sent_at = bench_seconds()};
        if (SSL_write(c->tls, self->request.data, (int)self->request.len) <= 0)
            return usf_fail(err, USF_UNAVAILABLE, "service-unavailable", "cannot send");
    }
    return USF_OK;
}

static usf_status read_reply(flood *self, client *c, bool counts, usf_error *err)
{
    char block[16385];
    int len = 0;
    do {
        len = SSL_read(c->tls, block, sizeof block - 1);
        if (len <= 0)
            return usf_fail(err, USF_UNAVAILABLE, "service-unavailable", "a connection was closed");
        block[len] = 0;
        if (!c->status)
            c->status = (int)strtol(block + strcspn(block, " "), NULL, 10);
    } while (SSL_has_pending(c->tls));
    if (block[len - 1] != '}')
        return USF_OK;
    self->idle[self->idle_count++] = c;
    if (c->status == 503)
        return counts ? usf_list_push(&self->refusals, bench_seconds() - c->sent_at, err) : USF_OK;
    self->served += counts;
    return c->status == 200 ? USF_OK : usf_fail(err, USF_REJECTED, "bad-answer", "%s", block);
}

/* A connection that makes no request is closed, perhaps before the last is open. */
static usf_status add_client(flood *self, size_t port, usf_error *err)
{
    static const char hello[] = "GET /v1/keys/release HTTP/1.1\r\nHost: localhost\r\n\r\n";
    size_t number = self->idle_count;
    client *c = &self->clients[number];
    USF_TRY(bench_connect(self->context, port, &c->tls, err));
    struct epoll_event event = {EPOLLIN, {c}};
    if (epoll_ctl(self->events, EPOLL_CTL_ADD, SSL_get_fd(c->tls), &event) != 0 ||
        SSL_write(c->tls, hello, sizeof hello - 1) <= 0)
        return usf_fail_errno(err, USF_UNAVAILABLE, "service-unavailable", "cannot send");
    while (self->idle_count == number)
        USF_TRY(read_reply(self, c, false, err));
    return USF_OK;
}

/* Goes on until there is an answer to count, and corrects `seconds` to the time that it took. */
static usf_status press(flood *self, size_t rate, double *seconds, usf_error *err)
{
    double start = bench_seconds();
    double elapsed = 0;
    while (elapsed < WARM_UP_S + *seconds || (!self->served && elapsed < PATIENCE_S)) {
        USF_TRY(send_up_to(self, elapsed * (double)rate, err));
        struct epoll_event ready[64];
        int count = epoll_wait(self->events, ready, USF_COUNT(ready), 5);
        elapsed = bench_seconds() - start;
        for (int i = 0; i < count; i++)
            USF_TRY(read_reply(self, ready[i].data.ptr, elapsed > WARM_UP_S, err));
    }
    *seconds = elapsed - WARM_UP_S;
    return USF_OK;
}

static usf_status run(usf_cli *cli, usf_error *err)
{
    enum {
        PORT,
        CLIENTS,
        BATCH,
        RATE,
        DURATION_MS,
        CERT,
        KEY
    };
    USF_OWNED(flood) self = {.events = epoll_create1(EPOLL_CLOEXEC)};
    size_t given[CERT];
    for (size_t i = 0; i < CERT; i++)
        USF_TRY(bench_number(cli, i, &given[i], err));
    USF_TRY(bench_tls_context(usf_cli_operand(cli, CERT), usf_cli_operand(cli, KEY), &self.context,
                              err));
    USF_TRY(bench_sign_request(given[BATCH], &self.request, err));
    while (self.idle_count < given[CLIENTS] && self.idle_count < MAX_CLIENTS)
        USF_TRY(add_client(&self, given[PORT], err));
    double seconds = (double)given[DURATION_MS] / 1000;
    USF_TRY(press(&self, given[RATE], &seconds, err));

    double waited = 0;
    for (size_t i = 0; i < self.refusals.count; i++)
        waited += self.refusals.items[i] / (double)self.refusals.count;
    USF_OWNED(json_t) *result = json_pack(
        "{sf sf sf}", "rate", (double)(self.served * given[BATCH]) / seconds, "refused_rate",
        (double)(self.refusals.count * given[BATCH]) / seconds, "refusal_ms", 1000 * waited);
    return usf_cli_describe(cli, result, err);
}

const usf_command bench_flood_command = {
    "flood",
    "PORT CLIENTS BATCH RATE DURATION_MS CERT KEY",
    "Signatures a second that a PSS on loopback gives and refuses, at RATE requests a second.",
    "flood 8443 500 100 1500 5000 signer.pem signer.key",
    NULL,
    run};
