#include "http/client.h"

#include "token/openssl.h"

#include <curl/curl.h>
#include <inttypes.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <stdatomic.h>
#include <stdio.h>
#include <string.h>

#define MAX_IDLE 32
#define CONNECT_TIMEOUT_S 5L
#define DEFAULT_TIMEOUT_MS 30000

/* A libcurl handle with its connections, and the state of its current transfer. */
typedef struct {
    usf_http_client *client;
    CURL *curl;
    usf_sink sink;
    uint64_t *offset; /* NULL unless this is a download. */
    uint64_t to_skip; /* If the server ignores the range. */
    usf_buf problem;
    usf_error failure; /* Set by a callback that ended the transfer. */
    bool distrusted;   /* The server failed our check, so it was sent nothing. */
    char curl_message[CURL_ERROR_SIZE];
} handle;

struct usf_http_client {
    usf_http_peer peer;
    char *urls[USF_MAX_REPLICAS];
    size_t url_count;
    atomic_size_t preferred;
    pthread_mutex_t mutex;
    handle *idle[MAX_IDLE];
    size_t idle_count;
};

static void handle_free(handle *self)
{
    curl_easy_cleanup(self->curl);
    usf_buf_cleanup(&self->problem);
    free(self);
}

static void handle_return(handle *self)
{
    usf_http_client *client = self->client;
    USF_OWNED(usf_lock) *held = usf_lock_take(&client->mutex);
    if (self->curl && client->idle_count < MAX_IDLE)
        client->idle[client->idle_count++] = self;
    else
        handle_free(self);
}

USF_DEFINE_OWNED(handle, handle_return)

void usf_http_client_free(usf_http_client *client)
{
    if (!client)
        return;
    for (size_t i = 0; i < client->idle_count; i++)
        handle_free(client->idle[i]);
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
    /* Processes begin at different replicas. */
    client->preferred = (size_t)usf_time_now_us();
    *out = USF_TAKE(client);
    return USF_OK;
}

static usf_status check_server(const usf_http_peer *peer, X509_STORE_CTX *presented, usf_error *err)
{
    USF_OWNED(usf_certs) untrusted = {0};
    STACK_OF(X509) *sent = X509_STORE_CTX_get0_untrusted(presented);
    for (int i = 0; i < sk_X509_num(sent); i++)
        USF_TRY(usf_certs_add(&untrusted, sk_X509_value(sent, i), err));
    usf_cert *leaf = X509_STORE_CTX_get0_cert(presented);
    usf_trust_query query = {USF_FOR_TLS_SERVER, &untrusted};
    USF_TRY(usf_trust_verify(peer->trust, leaf, &query, NULL, err));
    usf_name role;
    USF_TRY(usf_cert_urn(leaf, "role", &role, err));
    if (!usf_name_is(&role, peer->server_role))
        return usf_fail(err, USF_REJECTED, "wrong-server",
                        "its certificate has the role %s, not %s", role.text, peer->server_role);
    return USF_OK;
}

static int on_server_certificate(X509_STORE_CTX *presented, void *context)
{
    handle *self = context;
    if (check_server(&self->client->peer, presented, &self->failure) == USF_OK)
        return 1;
    usf_error_prefix(&self->failure, "the server is not trusted");
    X509_STORE_CTX_set_error(presented, X509_V_ERR_APPLICATION_VERIFICATION);
    return 0;
}

static CURLcode on_tls_context(CURL *curl, void *tls, void *context)
{
    (void)curl;
    const usf_http_peer *peer = &((handle *)context)->client->peer;
    SSL_CTX_set_cert_verify_callback(tls, on_server_certificate, context);
    if (!peer->key)
        return CURLE_OK;
    bool good = SSL_CTX_use_certificate(tls, peer->chain->items[0]) == 1 &&
                SSL_CTX_use_PrivateKey(tls, peer->key) == 1;
    for (size_t i = 1; good && i < peer->chain->count; i++)
        good = SSL_CTX_add1_chain_cert(tls, peer->chain->items[i]) == 1;
    return good ? CURLE_OK : CURLE_SSL_CERTPROBLEM;
}

static long http_status_of(const handle *self)
{
    long status = 0;
    curl_easy_getinfo(self->curl, CURLINFO_RESPONSE_CODE, &status);
    return status;
}

static size_t on_body(char *data, size_t size, size_t count, void *context)
{
    handle *self = context;
    usf_view bytes = {(uint8_t *)data, size * count};
    long status = http_status_of(self);
    if (status / 100 != 2)
        return usf_buf_append(&self->problem, bytes, &self->failure) == USF_OK ? bytes.len : 0;
    if (status != 206 && self->to_skip) {
        size_t skipped = self->to_skip < bytes.len ? (size_t)self->to_skip : bytes.len;
        self->to_skip -= skipped;
        bytes = usf_view_slice(bytes, skipped, SIZE_MAX);
    }
    if (self->sink.write(self->sink.context, bytes, &self->failure) != USF_OK)
        return 0;
    if (self->offset)
        *self->offset += bytes.len;
    return size * count;
}

static bool configure(handle *self)
{
    CURL *c = self->curl;
    bool failed = curl_easy_setopt(c, CURLOPT_NOSIGNAL, 1L) ||
                  curl_easy_setopt(c, CURLOPT_ERRORBUFFER, self->curl_message) ||
                  curl_easy_setopt(c, CURLOPT_HTTP_VERSION, (long)CURL_HTTP_VERSION_1_1) ||
                  curl_easy_setopt(c, CURLOPT_LOW_SPEED_LIMIT, 1L) ||
                  curl_easy_setopt(c, CURLOPT_WRITEFUNCTION, on_body) ||
                  curl_easy_setopt(c, CURLOPT_WRITEDATA, self);
    if (self->client->peer.direct)
        failed = failed || curl_easy_setopt(c, CURLOPT_PROXY, "");
    if (!self->client->peer.server_role)
        return !(failed || curl_easy_setopt(c, CURLOPT_PROTOCOLS_STR, "http,https") ||
                 curl_easy_setopt(c, CURLOPT_FOLLOWLOCATION, (long)!self->client->peer.direct) ||
                 curl_easy_setopt(c, CURLOPT_MAXREDIRS, 5L));
    /* No resumption: a resumed session would skip the check of the server. */
    return !(failed || curl_easy_setopt(c, CURLOPT_PROTOCOLS_STR, "https") ||
             curl_easy_setopt(c, CURLOPT_PROXY, "") || curl_easy_setopt(c, CURLOPT_CAINFO, NULL) ||
             curl_easy_setopt(c, CURLOPT_CAPATH, NULL) ||
             curl_easy_setopt(c, CURLOPT_SSL_SESSIONID_CACHE, 0L) ||
             curl_easy_setopt(c, CURLOPT_SSLVERSION, (long)CURL_SSLVERSION_TLSv1_3) ||
             curl_easy_setopt(c, CURLOPT_SSL_CTX_FUNCTION, on_tls_context) ||
             curl_easy_setopt(c, CURLOPT_SSL_CTX_DATA, self));
}

static usf_status borrow(usf_http_client *client, handle **out, usf_error *err)
{
    USF_OWNED(usf_lock) *held = usf_lock_take(&client->mutex);
    if (client->idle_count) {
        *out = client->idle[--client->idle_count];
        return USF_OK;
    }
    handle *self = NULL;
    USF_TRY(usf_new(&self, 1, err));
    *self = (handle){client, curl_easy_init(), .problem = {.limit = 64 * USF_KIB}};
    if (!self->curl || !configure(self)) {
        handle_free(self);
        return usf_fail(err, USF_INTERNAL, "internal", "cannot set libcurl up with OpenSSL");
    }
    *out = self;
    return USF_OK;
}

typedef struct curl_slist header_list;
USF_DEFINE_OWNED(header_list, curl_slist_free_all)

static bool add_header(header_list **headers, const char *name, const char *value)
{
    char line[256];
    snprintf(line, sizeof line, "%s:%s%s", name, value && *value ? " " : "", value ? value : "");
    header_list *longer = curl_slist_append(*headers, line);
    if (longer)
        *headers = longer;
    return longer != NULL;
}

static bool set_request(handle *self, const char *url, const usf_http_call *call,
                        header_list **headers)
{
    char range[32];
    self->to_skip = self->offset ? *self->offset : 0;
    snprintf(range, sizeof range, "%" PRIu64 "-", self->to_skip);
    long silence_s =
        (long)((call->timeout_ms ? call->timeout_ms : DEFAULT_TIMEOUT_MS) + 999) / 1000;
    CURL *c = self->curl;
    bool failed = !add_header(headers, "Expect", NULL) ||
                  !add_header(headers, "Content-Type", call->content_type) ||
                  !add_header(headers, "X-Request-Id", call->request_id) ||
                  curl_easy_setopt(c, CURLOPT_HTTPHEADER, *headers) ||
                  curl_easy_setopt(c, CURLOPT_URL, url) ||
                  curl_easy_setopt(c, CURLOPT_CUSTOMREQUEST, call->method) ||
                  curl_easy_setopt(c, CURLOPT_RANGE, self->to_skip ? range : NULL) ||
                  curl_easy_setopt(c, CURLOPT_LOW_SPEED_TIME, silence_s) ||
                  curl_easy_setopt(c, CURLOPT_CONNECTTIMEOUT,
                                   silence_s < CONNECT_TIMEOUT_S ? silence_s : CONNECT_TIMEOUT_S);
    if (strcmp(call->method, "GET") == 0)
        return !(failed || curl_easy_setopt(c, CURLOPT_HTTPGET, 1L));
    return !(failed ||
             curl_easy_setopt(c, CURLOPT_POSTFIELDSIZE_LARGE, (curl_off_t)call->body.len) ||
             curl_easy_setopt(c, CURLOPT_POSTFIELDS,
                              call->body.len ? (const char *)call->body.data : ""));
}

static usf_status transfer_failed(const handle *self, CURLcode code, const char *where,
                                  usf_error *err)
{
    const char *name = self->client->peer.name;
    const char *cause = *self->curl_message ? self->curl_message : curl_easy_strerror(code);
    ERR_clear_error();
    /* The server is not to blame if our own token did not sign the handshake. */
    if (usf_key_take_failure(err))
        return usf_within(usf_failure(err), err, "this host's TLS key cannot sign");
    if (self->failure.status != USF_OK) {
        *err = self->failure;
        return usf_within(usf_failure(err), err, "%s at %s", name, where);
    }
    if (code == CURLE_PEER_FAILED_VERIFICATION)
        return usf_fail(err, USF_REJECTED, "wrong-server", "%s at %s: %s", name, where, cause);
    if (code == CURLE_URL_MALFORMAT || code == CURLE_UNSUPPORTED_PROTOCOL)
        return usf_fail(err, USF_MALFORMED, "invalid-url", "%s at %s: %s", name, where, cause);
    return usf_fail(err, USF_UNAVAILABLE, "service-unavailable", "%s at %s is unavailable: %s",
                    name, where, cause);
}

static usf_status attempt(handle *self, const char *base, const usf_http_call *call, usf_error *err)
{
    USF_OWNED(char) *url = NULL;
    self->distrusted = false;
    USF_TRY(usf_format(&url, err, "%s%s", base, call->target));
    USF_OWNED(header_list) *headers = NULL;
    if (!set_request(self, url, call, &headers))
        return usf_fail_memory(err);
    self->failure.status = USF_OK;
    usf_buf_truncate(&self->problem, 0);
    CURLcode code = curl_easy_perform(self->curl);
    self->distrusted = code == CURLE_PEER_FAILED_VERIFICATION;
    if (code != CURLE_OK)
        return transfer_failed(self, code, *base ? base : url, err);
    long status = http_status_of(self);
    if (call->http_status)
        *call->http_status = status;
    if (status / 100 == 2)
        return USF_OK;
    usf_status refusal = usf_problem_read(status, usf_buf_view(&self->problem), err);
    bool about_the_server = !usf_status_is_refusal(refusal) || refusal == USF_UNAUTHENTICATED;
    return about_the_server ? usf_within(refusal, err, "%s", self->client->peer.name) : refusal;
}

/* Goes on to the next replica while one is away or not trusted. `rewind` is the buffer behind the
 * sink, if a retry must begin it anew. `again` says whether a later try may do better. */
static usf_status try_each(handle *self, const usf_http_call *call, usf_buf *rewind,
                           int64_t deadline_ms, bool *again, usf_error *err)
{
    usf_http_client *client = self->client;
    size_t replicas = *call->target == '/' ? client->url_count : 0;
    size_t start = rewind ? rewind->len : 0;
    size_t tries = 0;
    size_t at = client->preferred;
    *again = false;
    do {
        usf_error problem;
        usf_status status =
            attempt(self, replicas ? client->urls[at % replicas] : "", call, &problem);
        if (status == USF_OK)
            return USF_OK;
        if (rewind)
            usf_buf_truncate(rewind, start);
        if (!self->distrusted || !*again)
            *err = problem;
        if (!self->distrusted) {
            *again = status == USF_UNAVAILABLE && self->failure.status == USF_OK;
            if (!*again)
                break;
        }
        client->preferred = ++at;
    } while (++tries < replicas && (!*again || usf_clock_ms() < deadline_ms));
    return usf_failure(err);
}

static usf_status persist(handle *self, const usf_http_call *call, usf_buf *rewind, usf_error *err)
{
    bool again = false;
    int64_t deadline_ms = usf_clock_ms() + self->client->peer.retry_ms;
    usf_status status = try_each(self, call, rewind, INT64_MAX, &again, err);
    for (int64_t pause_ms = 25;
         status != USF_OK && again && usf_clock_ms() + pause_ms <= deadline_ms;
         pause_ms = pause_ms < 500 ? 2 * pause_ms : 1000) {
        usf_sleep_ms(pause_ms / 2 + usf_time_now_us() % (pause_ms / 2));
        status = try_each(self, call, rewind, deadline_ms, &again, err);
    }
    return status;
}

usf_status usf_http_send(usf_http_client *client, const usf_http_call *call, usf_buf *out,
                         usf_error *err)
{
    USF_OWNED(handle) *self = NULL;
    USF_TRY(borrow(client, &self, err));
    self->sink = usf_buf_sink(out);
    self->offset = NULL;
    return persist(self, call, out, err);
}

usf_status usf_http_download(usf_http_client *client, const char *url, uint64_t *offset,
                             usf_sink sink, usf_error *err)
{
    USF_OWNED(handle) *self = NULL;
    USF_TRY(borrow(client, &self, err));
    self->sink = sink;
    self->offset = offset;
    return persist(self, &(usf_http_call){"GET", url}, NULL, err);
}
