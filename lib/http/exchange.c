#include "http/exchange.h"

#include "http/fields.h"
#include "token/openssl.h"

#include <inttypes.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <stdio.h>
#include <string.h>

#define DEFAULT_CONNECT_MS 5000
#define DEFAULT_TIMEOUT_MS 30000
#define MAX_REDIRECTS 20
#define ERROR_PAGE_MS 2000
#define HTTP_PROXY_AUTHENTICATION 407

void usf_http_exchange_free(usf_http_exchange *self)
{
    curl_easy_cleanup(self->curl);
    usf_buf_cleanup(&self->problem);
    free(self);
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
    usf_http_exchange *self = context;
    if (check_server(self->peer, presented, &self->failure) == USF_OK)
        return 1;
    usf_error_prefix(&self->failure, "the server is not trusted");
    X509_STORE_CTX_set_error(presented, X509_V_ERR_APPLICATION_VERIFICATION);
    return 0;
}

static CURLcode on_tls_context(CURL *curl, void *tls, void *context)
{
    (void)curl;
    const usf_http_peer *peer = ((usf_http_exchange *)context)->peer;
    SSL_CTX_set_cert_verify_callback(tls, on_server_certificate, context);
    if (!peer->key)
        return CURLE_OK;
    bool good = SSL_CTX_use_certificate(tls, peer->chain->items[0]) == 1 &&
                SSL_CTX_use_PrivateKey(tls, peer->key) == 1;
    for (size_t i = 1; good && i < peer->chain->count; i++)
        good = SSL_CTX_add1_chain_cert(tls, peer->chain->items[i]) == 1;
    return good ? CURLE_OK : CURLE_SSL_CERTPROBLEM;
}

long usf_http_exchange_status(const usf_http_exchange *self)
{
    long status = 0;
    curl_easy_getinfo(self->curl, CURLINFO_RESPONSE_CODE, &status);
    return status;
}

const char *usf_http_exchange_header(const usf_http_exchange *self, const char *name)
{
    /* With no answer from the server, the latest is a proxy's refusal to reach it. */
    unsigned origin = usf_http_exchange_status(self) ? CURLH_HEADER : CURLH_CONNECT;
    struct curl_header *header = NULL;
    return curl_easy_header(self->curl, name, 0, origin, -1, &header) ? "" : header->value;
}

static size_t on_body(char *data, size_t size, size_t count, void *context)
{
    usf_http_exchange *self = context;
    usf_view bytes = {(uint8_t *)data, size * count};
    if (usf_http_exchange_status(self) / 100 == 2)
        return self->sink.write(self->sink.context, bytes, &self->failure) == USF_OK ? bytes.len
                                                                                     : 0;
    /* An error page that is this long or this slow is no problem document. Stop reading it, and go
     * by its status. */
    if (self->problem.len == 0)
        self->problem_due_ms = usf_clock_ms() + ERROR_PAGE_MS;
    self->problem_is_cut = usf_clock_ms() > self->problem_due_ms ||
                           usf_buf_append(&self->problem, bytes, &(usf_error){0}) != USF_OK;
    return self->problem_is_cut ? 0 : bytes.len;
}

/* libcurl reads a redirect's page by itself, and would read an endless one for ever. */
static int on_progress(void *context, curl_off_t expected, curl_off_t received, curl_off_t to_send,
                       curl_off_t sent)
{
    (void)expected, (void)to_send, (void)sent;
    return received > (curl_off_t)USF_MIB && usf_http_exchange_status(context) / 100 == 3;
}

static bool configure(usf_http_exchange *self)
{
    const usf_http_peer *peer = self->peer;
    CURL *c = self->curl;
    bool failed = curl_easy_setopt(c, CURLOPT_NOSIGNAL, 1L) ||
                  curl_easy_setopt(c, CURLOPT_ERRORBUFFER, self->curl_message) ||
                  curl_easy_setopt(c, CURLOPT_HTTP_VERSION, (long)CURL_HTTP_VERSION_1_1) ||
                  curl_easy_setopt(c, CURLOPT_LOW_SPEED_LIMIT,
                                   peer->least_rate ? (long)peer->least_rate : 1L) ||
                  curl_easy_setopt(c, CURLOPT_WRITEFUNCTION, on_body) ||
                  curl_easy_setopt(c, CURLOPT_WRITEDATA, self);
    /* An empty value keeps libcurl from taking one from the environment. */
    if (peer->proxy || peer->direct || peer->server_role)
        failed = failed || curl_easy_setopt(c, CURLOPT_PROXY, peer->proxy ? peer->proxy : "") ||
                 curl_easy_setopt(c, CURLOPT_NOPROXY, "");
    if (!peer->server_role)
        return !(failed || curl_easy_setopt(c, CURLOPT_PROTOCOLS_STR, "http,https") ||
                 curl_easy_setopt(c, CURLOPT_FOLLOWLOCATION, (long)!peer->direct) ||
                 curl_easy_setopt(c, CURLOPT_XFERINFOFUNCTION, on_progress) ||
                 curl_easy_setopt(c, CURLOPT_XFERINFODATA, self) ||
                 curl_easy_setopt(c, CURLOPT_NOPROGRESS, 0L) ||
                 curl_easy_setopt(c, CURLOPT_MAXREDIRS, (long)MAX_REDIRECTS));
    /* No resumption: a resumed session would skip the check of the server. */
    return !(failed || curl_easy_setopt(c, CURLOPT_PROTOCOLS_STR, "https") ||
             curl_easy_setopt(c, CURLOPT_CAINFO, NULL) ||
             curl_easy_setopt(c, CURLOPT_CAPATH, NULL) ||
             curl_easy_setopt(c, CURLOPT_SSL_SESSIONID_CACHE, 0L) ||
             curl_easy_setopt(c, CURLOPT_SSLVERSION, (long)CURL_SSLVERSION_TLSv1_3) ||
             curl_easy_setopt(c, CURLOPT_SSL_CTX_FUNCTION, on_tls_context) ||
             curl_easy_setopt(c, CURLOPT_SSL_CTX_DATA, self));
}

usf_status usf_http_exchange_new(const usf_http_peer *peer, usf_http_exchange **out, usf_error *err)
{
    usf_http_exchange *self = NULL;
    USF_TRY(usf_new(&self, 1, err));
    *self = (usf_http_exchange){peer, curl_easy_init(), .problem = {.limit = 64 * USF_KIB}};
    if (!self->curl || !configure(self)) {
        usf_http_exchange_free(self);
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

static bool set_timeouts(usf_http_exchange *self, const usf_http_call *call)
{
    int64_t silence_ms = call->timeout_ms ? call->timeout_ms : DEFAULT_TIMEOUT_MS;
    int64_t connect_ms = self->peer->connect_ms ? self->peer->connect_ms : DEFAULT_CONNECT_MS;
    /* libcurl refuses a time whose milliseconds do not fit an int. */
    silence_ms = silence_ms < INT32_MAX / 2 ? silence_ms : INT32_MAX / 2;
    connect_ms = connect_ms < silence_ms ? connect_ms : silence_ms;
    return !(
        curl_easy_setopt(self->curl, CURLOPT_LOW_SPEED_TIME, (long)(silence_ms + 999) / 1000) ||
        curl_easy_setopt(self->curl, CURLOPT_CONNECTTIMEOUT, (long)(connect_ms + 999) / 1000));
}

static bool set_deadline(usf_http_exchange *self, int64_t deadline_ms)
{
#if CURL_AT_LEAST_VERSION(7, 87, 0)
    /* Otherwise libcurl waits for a name lookup that hangs. */
    if (curl_easy_setopt(self->curl, CURLOPT_QUICK_EXIT, (long)(deadline_ms != 0)))
        return false;
#endif
    /* To libcurl too, 0 means no limit. */
    int64_t left_ms = deadline_ms - usf_clock_ms();
    left_ms = !deadline_ms ? 0 : left_ms > 0 ? left_ms : 1;
    return !curl_easy_setopt(self->curl, CURLOPT_TIMEOUT_MS, (long)left_ms);
}

static bool set_request(usf_http_exchange *self, const char *url, const usf_http_call *call,
                        header_list **headers)
{
    char range[32];
    snprintf(range, sizeof range, "%" PRIu64 "-", self->first);
    CURL *c = self->curl;
    /* Without Accept-Encoding, a server may choose any coding. */
    bool failed = !add_header(headers, "Expect", NULL) ||
                  !add_header(headers, "Accept-Encoding", "identity") ||
                  !add_header(headers, "Content-Type", call->content_type) ||
                  !add_header(headers, "X-Request-Id", call->request_id) ||
                  curl_easy_setopt(c, CURLOPT_HTTPHEADER, *headers) ||
                  curl_easy_setopt(c, CURLOPT_URL, url) ||
                  curl_easy_setopt(c, CURLOPT_CUSTOMREQUEST, call->method) ||
                  curl_easy_setopt(c, CURLOPT_RANGE, self->first ? range : NULL) ||
                  curl_easy_setopt(c, CURLOPT_ACCEPT_ENCODING, self->decodes ? "identity" : NULL) ||
                  !set_timeouts(self, call) || !set_deadline(self, call->deadline_ms);
    if (strcmp(call->method, "GET") == 0)
        return !(failed || curl_easy_setopt(c, CURLOPT_HTTPGET, 1L));
    return !(failed ||
             curl_easy_setopt(c, CURLOPT_POSTFIELDSIZE_LARGE, (curl_off_t)call->body.len) ||
             curl_easy_setopt(c, CURLOPT_POSTFIELDS,
                              call->body.len ? (const char *)call->body.data : ""));
}

static usf_status transfer_failed(const usf_http_exchange *self, CURLcode code, const char *where,
                                  usf_error *err)
{
    const char *name = self->peer->name;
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
    /* libcurl also reports an answer that is not HTTP as an unsupported protocol. The URL is at
     * fault only if nothing was sent. */
    long sent = 0;
    curl_easy_getinfo(self->curl, CURLINFO_REQUEST_SIZE, &sent);
    if (code == CURLE_URL_MALFORMAT || (code == CURLE_UNSUPPORTED_PROTOCOL && sent == 0))
        return usf_fail(err, USF_MALFORMED, "invalid-url", "%s at %s: %s", name, where, cause);
    return usf_fail(err, USF_UNAVAILABLE, "service-unavailable", "%s at %s is unavailable: %s",
                    name, where, cause);
}

static bool proxy_wants_password(const usf_http_exchange *self)
{
    long tunnel = 0;
    curl_easy_getinfo(self->curl, CURLINFO_HTTP_CONNECTCODE, &tunnel);
    return tunnel == HTTP_PROXY_AUTHENTICATION || self->status == HTTP_PROXY_AUTHENTICATION;
}

static int64_t asked_wait_ms(const usf_http_exchange *self)
{
    usf_time now = curl_getdate(usf_http_exchange_header(self, "Date"), NULL);
    return usf_http_retry_after_ms(usf_http_exchange_header(self, "Retry-After"),
                                   now < 0 ? usf_time_now() : now);
}

static usf_status perform(usf_http_exchange *self, const char *where, usf_error *err)
{
    CURLcode code = curl_easy_perform(self->curl);
    self->distrusted = code == CURLE_PEER_FAILED_VERIFICATION;
    if (code == CURLE_OK || self->problem_is_cut)
        self->status = usf_http_exchange_status(self);
    if (self->status / 100 == 2)
        return USF_OK;
    if (usf_http_exchange_status(self) / 100 != 2)
        self->wait_ms = asked_wait_ms(self);
    if (proxy_wants_password(self))
        return usf_fail(err, USF_UNAUTHENTICATED, "proxy-refused",
                        "the proxy before %s wants a user and a password that it knows (HTTP 407)",
                        self->peer->name);
    if (!self->status)
        return transfer_failed(self, code, where, err);
    usf_status refusal = usf_problem_read(self->status, usf_buf_view(&self->problem), err);
    bool about_the_server = !usf_status_is_refusal(refusal) || refusal == USF_UNAUTHENTICATED;
    return about_the_server ? usf_within(refusal, err, "%s", self->peer->name) : refusal;
}

usf_status usf_http_exchange_run(usf_http_exchange *self, const char *base,
                                 const usf_http_call *call, usf_error *err)
{
    self->status = 0;
    self->wait_ms = 0;
    self->distrusted = self->problem_is_cut = false;
    self->failure.status = USF_OK;
    usf_buf_truncate(&self->problem, 0);

    USF_OWNED(char) *url = NULL;
    USF_TRY(usf_format(&url, err, "%s%s", base, call->target));
    USF_OWNED(header_list) *headers = NULL;
    if (!set_request(self, url, call, &headers))
        return usf_fail_memory(err);
    usf_status status = perform(self, *base ? base : url, err);
    if (status == USF_UNAVAILABLE && self->wait_ms > 0 && !*err->hint)
        usf_error_hint(err, "it asks to be tried again in %" PRId64 " s", self->wait_ms / 1000);
    if (call->http_status && self->status)
        *call->http_status = self->status;
    if (call->may_be_cut)
        *call->may_be_cut = !*usf_http_exchange_header(self, "Content-Length") &&
                            !*usf_http_exchange_header(self, "Transfer-Encoding");
    return status;
}

int64_t usf_http_pause_ms(unsigned failures)
{
    int64_t longest_ms = failures < 6 ? 25 << failures : 1000;
    return longest_ms / 2 + usf_time_now_us() % (longest_ms / 2);
}
