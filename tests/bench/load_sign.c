/* 32 kept-alive clients on one thread. It shares the cores with the service, so it does as little
 * as it can: requests differ in their first digest only, and a sample is verified afterwards. */
#include "bench.h"

#include "base/encoding.h"
#include "base/file.h"
#include "pki/cert.h"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <openssl/ssl.h>
#include <poll.h>
#include <stdio.h>
#include <string.h>

#define CLIENTS 32
#define SAMPLES 200

typedef struct {
    SSL *tls;
    usf_buf reply;
    usf_digest digest;
    double sent_at;
} client;

typedef struct {
    SSL_CTX *context;
    client clients[CLIENTS];
    struct pollfd sockets[CLIENTS];
    usf_buf request;
    size_t digest_at;
    size_t total, sent;
    bench_latencies latencies;
    json_t *samples; /* From a digest to its reply. */
} load;

static void load_cleanup(load *self)
{
    for (size_t i = 0; i < CLIENTS; i++) {
        SSL_free(self->clients[i].tls);
        usf_buf_cleanup(&self->clients[i].reply);
    }
    SSL_CTX_free(self->context);
    usf_buf_cleanup(&self->request);
    bench_latencies_cleanup(&self->latencies);
    json_decref(self->samples);
}

usf_status bench_tls_context(const char *certificate, const char *key, SSL_CTX **out,
                             usf_error *err)
{
    *out = SSL_CTX_new(TLS_client_method());
    if (!*out || SSL_CTX_use_certificate_chain_file(*out, certificate) != 1 ||
        SSL_CTX_use_PrivateKey_file(*out, key, SSL_FILETYPE_PEM) != 1)
        return usf_fail_openssl(err, USF_MALFORMED, "usage", "cannot load the identity");
    return USF_OK;
}

usf_status bench_connect(SSL_CTX *context, size_t port, SSL **out, usf_error *err)
{
    struct sockaddr_in address = {AF_INET, htons((uint16_t)port), {htonl(INADDR_LOOPBACK)}};
    int fd = socket(AF_INET, SOCK_STREAM, 0);
    SSL *tls = *out = SSL_new(context);
    if (!tls || setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int)) != 0 ||
        connect(fd, (struct sockaddr *)&address, sizeof address) != 0 || SSL_set_fd(tls, fd) != 1 ||
        SSL_connect(tls) != 1)
        return usf_fail_openssl(err, USF_UNAVAILABLE, "service-unavailable", "cannot connect");
    SSL_set_read_ahead(tls, 1);
    return USF_OK;
}

static usf_status connect_all(load *self, size_t port, const char *certificate, const char *key,
                              usf_error *err)
{
    USF_TRY(bench_tls_context(certificate, key, &self->context, err));
    for (size_t i = 0; i < CLIENTS; i++) {
        USF_TRY(bench_connect(self->context, port, &self->clients[i].tls, err));
        self->sockets[i] = (struct pollfd){SSL_get_fd(self->clients[i].tls), POLLIN};
    }
    return USF_OK;
}

usf_status bench_sign_request(size_t batch, usf_buf *out, usf_error *err)
{
    USF_TRY(usf_buf_printf(out, err,
                           "POST /v1/keys/release/sign HTTP/1.1\r\nHost: localhost\r\n"
                           "Content-Length: %zu\r\n\r\n{\"digests\":[",
                           13 + 67 * batch));
    for (size_t i = 0; i < batch; i++) {
        usf_digest digest;
        USF_TRY(usf_random(digest.bytes, sizeof digest.bytes, err));
        USF_TRY(usf_buf_printf(out, err, "\"%s\"%s", usf_digest_hex(&digest).text,
                               i + 1 < batch ? "," : "]}"));
    }
    return USF_OK;
}

static usf_status send_next(load *self, client *c, usf_error *err)
{
    if (self->sent == self->total)
        return USF_OK;
    self->sent++;
    uint8_t *digest = self->request.data + self->digest_at;
    USF_TRY(usf_sha256((usf_view){digest, 64}, &c->digest, err));
    memcpy(digest, usf_digest_hex(&c->digest).text, 64);
    usf_buf_truncate(&c->reply, 0);
    c->sent_at = bench_seconds();
    if (SSL_write(c->tls, self->request.data, (int)self->request.len) <= 0)
        return usf_fail(err, USF_UNAVAILABLE, "service-unavailable", "cannot send");
    return USF_OK;
}

static usf_status receive(load *self, client *c, usf_error *err)
{
    do {
        uint8_t block[16384];
        int len = SSL_read(c->tls, block, sizeof block);
        if (len <= 0)
            return usf_fail(err, USF_UNAVAILABLE, "service-unavailable", "a connection was closed");
        USF_TRY(usf_buf_append(&c->reply, (usf_view){block, (size_t)len}, err));
    } while (SSL_has_pending(c->tls));
    const char *reply = usf_buf_text(&c->reply);
    if (reply[c->reply.len - 1] != '}')
        return USF_OK;
    if (strncmp(reply, "HTTP/1.1 200", strlen("HTTP/1.1 200")) != 0)
        return usf_fail(err, USF_REJECTED, "bad-answer", "%s", reply);
    if (self->latencies.count % (self->total / SAMPLES + 1) == 0)
        USF_TRY(usf_json_set(self->samples, usf_digest_hex(&c->digest).text,
                             json_string(strchr(reply, '{')), err));
    USF_TRY(usf_list_push(&self->latencies, bench_seconds() - c->sent_at, err));
    return send_next(self, c, err);
}

static usf_status check_samples(const load *self, const char *certificate, size_t batch,
                                usf_error *err)
{
    USF_OWNED(usf_certs) chain = {0};
    USF_TRY(usf_certs_read_file(certificate, &chain, err));
    const char *hex = NULL;
    json_t *reply = NULL;
    json_object_foreach (self->samples, hex, reply) {
        USF_OWNED(json_t) *answer = NULL;
        USF_OWNED(usf_buf) signature = {0};
        usf_digest digest;
        USF_TRY(usf_json_parse(usf_view_text(json_string_value(reply)), &answer, err));
        const json_t *signatures = json_object_get(answer, "signatures");
        if (json_array_size(signatures) != batch)
            return usf_fail(err, USF_REJECTED, "bad-answer", "signatures are missing");
        USF_TRY(usf_json_bytes(json_array_get(signatures, 0), NULL, &signature, err));
        USF_TRY(usf_digest_parse(hex, &digest, err));
        USF_TRY(usf_signature_verify(X509_get0_pubkey(chain.items[0]), &digest,
                                     usf_buf_view(&signature), err));
    }
    return USF_OK;
}

static usf_status run(usf_cli *cli, usf_error *err)
{
    USF_OWNED(load) self = {.samples = json_object()};
    size_t port = 0;
    size_t batch = 0;
    USF_TRY(bench_number(cli, 0, &port, err));
    USF_TRY(bench_number(cli, 4, &self.total, err));
    USF_TRY(bench_number(cli, 5, &batch, err));
    USF_TRY(bench_sign_request(batch, &self.request, err));
    self.digest_at = strcspn(usf_buf_text(&self.request), "[") + 2;
    USF_TRY(connect_all(&self, port, usf_cli_operand(cli, 1), usf_cli_operand(cli, 2), err));

    double start = bench_seconds();
    for (size_t i = 0; i < CLIENTS; i++)
        USF_TRY(send_next(&self, &self.clients[i], err));
    while (self.latencies.count < self.total) {
        if (poll(self.sockets, CLIENTS, 60000) <= 0)
            return usf_fail(err, USF_UNAVAILABLE, "timeout", "the service went silent");
        for (size_t i = 0; i < CLIENTS; i++)
            if (self.sockets[i].revents)
                USF_TRY(receive(&self, &self.clients[i], err));
    }
    double seconds = bench_seconds() - start;
    USF_TRY(check_samples(&self, usf_cli_operand(cli, 3), batch, err));
    return bench_report(cli, (double)(self.total * batch), seconds, &self.latencies, err);
}

const usf_command bench_sign_command = {"sign",
                                        "PORT CERT KEY RELEASE_CERT REQUESTS BATCH",
                                        "General signatures a second, from a PSS on loopback.",
                                        "sign 8443 signer.pem signer.key release.pem 10000 1",
                                        NULL,
                                        run};
