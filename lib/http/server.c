#include "http/server.h"

#include "base/text.h"
#include "http/connections.h"
#include "http/listener.h"
#include "http/tls.h"

#include <limits.h>
#include <microhttpd.h>
#include <stdatomic.h>
#include <string.h>
#include <unistd.h>

#define IDLE_MS 120000
#define BODY_MS 30000
#define REPLY_MS 3600000 /* A download may be long; one that stalls is idle. */
/* How long a request waits for a place. It also keeps refusals few: five a second a connection. */
#define QUEUE_MS 200
#define CLOSE_MS 2000
#define THREAD_STACK_SIZE (512 * USF_KIB)
/* All request bodies together. */
#define BODY_BUDGET (64 * USF_MIB)
/* A refused body is read and dropped up to this size, so that its sender hears the answer. */
#define DRAIN_LIMIT (128 * USF_MIB)

struct usf_http_server {
    usf_http_settings settings;
    struct MHD_Daemon *daemon;
    usf_fd listener; /* Ours until the daemon starts, and again once it is drained. */
    usf_connections *connections;
    usf_shares *shares;
    atomic_size_t awaited; /* The exchanges that a drain waits for. */
    atomic_bool draining;
};

typedef struct {
    usf_http_request request;
    usf_http_allowance allowance;
    usf_share *share;
    usf_buf body;
    size_t received;
    size_t charged; /* To the share. */
    bool awaited;
    bool overloaded;
} exchange;

const char *usf_http_header(const usf_http_request *request, const char *name)
{
    return MHD_lookup_connection_value(request->connection, MHD_HEADER_KIND, name);
}

typedef struct {
    const char *name;
    size_t to_skip;
    const char *value;
} header_search;

static enum MHD_Result visit_header(void *context, enum MHD_ValueKind kind, const char *name,
                                    const char *value)
{
    (void)kind;
    header_search *search = context;
    if (strcasecmp(name, search->name) == 0 && search->to_skip-- == 0)
        search->value = value;
    return search->value ? MHD_NO : MHD_YES;
}

const char *usf_http_header_at(const usf_http_request *request, const char *name, size_t index)
{
    header_search search = {name, index};
    MHD_get_connection_values(request->connection, MHD_HEADER_KIND, visit_header, &search);
    return search.value;
}

const char *usf_http_query(const usf_http_request *request, const char *name)
{
    return MHD_lookup_connection_value(request->connection, MHD_GET_ARGUMENT_KIND, name);
}

bool usf_http_method_fits(const char *of_route, const char *asked)
{
    return strcmp(of_route, strcmp(asked, "HEAD") == 0 ? "GET" : asked) == 0;
}

bool usf_http_path_match(const char *pattern, const char *path, usf_path_values *out)
{
    for (size_t values = 0; *pattern;) {
        if (*pattern != '{') {
            if (*pattern++ != *path++)
                return false;
            continue;
        }
        size_t len = strcspn(path, "/");
        if (len == 0 || len >= sizeof out->text[0] || values == USF_COUNT(out->text))
            return false;
        usf_text_copy(out->text[values++], len + 1, path);
        path += len;
        pattern += strcspn(pattern, "/");
    }
    return !*path;
}

void usf_http_set_header(usf_http_response *response, const char *name, const char *value)
{
    for (size_t i = 0; i < USF_COUNT(response->headers); i++) {
        if (!response->headers[i].name || strcmp(response->headers[i].name, name) == 0) {
            response->headers[i].name = name;
            usf_text_copy(response->headers[i].value, sizeof response->headers[i].value, value);
            return;
        }
    }
}

void usf_http_set_problem(usf_http_response *response, const usf_error *problem)
{
    usf_fd_cleanup(&response->file);
    usf_buf_cleanup(&response->body);
    response->status = usf_status_http(problem->status);
    usf_text_copy(response->code, sizeof response->code, problem->code);
    response->content_type = USF_PROBLEM_TYPE;
    if (problem->status == USF_UNAVAILABLE)
        usf_http_set_header(response, "Retry-After", "1");
    usf_error err;
    (void)usf_problem_write(problem, &response->body, &err);
}

static unsigned long long declared_size(const usf_http_request *request, unsigned long long if_none)
{
    const char *length = usf_http_header(request, "Content-Length");
    return length ? strtoull(length, NULL, 10) : if_none;
}

usf_status usf_http_refuse_body(const usf_http_request *request, size_t limit, usf_error *err)
{
    /* A body that fits was dropped because the caller could not be admitted a moment ago. */
    if (declared_size(request, ULLONG_MAX) <= limit)
        return usf_fail(err, USF_UNAVAILABLE, "overloaded", "the body was not taken in");
    return usf_fail(err, USF_TOO_LARGE, "too-large",
                    "the body is larger than this route's limit of %zu bytes", limit);
}

static void usf_http_response_cleanup(usf_http_response *response)
{
    usf_fd_cleanup(&response->file);
    usf_buf_cleanup(&response->body);
}

static gnutls_session_t tls_of(struct MHD_Connection *link)
{
    const union MHD_ConnectionInfo *info =
        MHD_get_connection_info(link, MHD_CONNECTION_INFO_GNUTLS_SESSION);
    return info ? info->tls_session : NULL;
}

static usf_connection *connection_of(struct MHD_Connection *link)
{
    return MHD_get_connection_info(link, MHD_CONNECTION_INFO_SOCKET_CONTEXT)->socket_context;
}

static void on_connection(void *context, struct MHD_Connection *link, void **connection,
                          enum MHD_ConnectionNotificationCode event)
{
    usf_http_server *server = context;
    if (event == MHD_CONNECTION_NOTIFY_STARTED) {
        gnutls_session_t tls = tls_of(link);
        if (tls)
            gnutls_certificate_server_set_request(tls, GNUTLS_CERT_REQUEST);
        usf_fd socket =
            MHD_get_connection_info(link, MHD_CONNECTION_INFO_CONNECTION_FD)->connect_fd;
        *connection = usf_connection_add(server->connections, socket, tls);
    } else if (*connection) {
        usf_connection_remove(USF_TAKE(*connection));
    }
}

static void drop_body(exchange *self)
{
    if (self->charged)
        usf_share_return_bytes(self->share, self->charged);
    self->charged = 0;
    usf_buf_cleanup(&self->body);
}

static void on_completed(void *context, struct MHD_Connection *link, void **state,
                         enum MHD_RequestTerminationCode why)
{
    (void)why;
    usf_http_server *server = context;
    exchange *self = USF_TAKE(*state);
    if (!self)
        return;
    drop_body(self);
    server->awaited -= self->awaited;
    free(self);
    usf_connection_enter(connection_of(link), USF_PEER_WAITING, IDLE_MS);
}

typedef struct MHD_Response reply;
USF_DEFINE_OWNED(reply, MHD_destroy_response)

static bool send_response(const usf_http_server *server, struct MHD_Connection *link,
                          usf_http_response *response)
{
    USF_OWNED(reply) *made =
        response->file >= 0
            ? MHD_create_response_from_fd_at_offset64(response->file_len, response->file,
                                                      response->file_offset)
            : MHD_create_response_from_buffer(response->body.len, response->body.data,
                                              MHD_RESPMEM_MUST_FREE);
    if (!made)
        return false;
    if (response->file < 0)
        (void)usf_buf_take(&response->body);
    response->file = -1;
    if (response->content_type)
        MHD_add_response_header(made, "Content-Type", response->content_type);
    if (server->draining || usf_connection_must_leave(connection_of(link)))
        MHD_add_response_header(made, "Connection", "close");
    for (size_t i = 0; i < USF_COUNT(response->headers) && response->headers[i].name; i++)
        MHD_add_response_header(made, response->headers[i].name, response->headers[i].value);
    return MHD_queue_response(link, response->status, made);
}

static void handle(usf_http_server *server, exchange *self, usf_http_response *response)
{
    if (self->overloaded || !usf_share_begin_request(self->share, QUEUE_MS)) {
        usf_http_set_problem(response, &(usf_error){USF_UNAVAILABLE, "overloaded",
                                                    "the service is busy or stopping"});
        return;
    }
    self->request.body = usf_buf_view(&self->body);
    usf_token_act_for(self->share);
    server->settings.handle(server->settings.context, &self->request, response);
    usf_token_act_for(NULL);
    usf_share_end_request(self->share);
}

static bool respond(usf_http_server *server, exchange *self)
{
    usf_connection *connection = connection_of(self->request.connection);
    if (!usf_connection_enter(connection, USF_PEER_HANDLING, self->allowance.time_ms))
        return false;
    int64_t start_us = usf_clock_us();
    USF_OWNED(usf_http_response) response = {.status = 200, .file = -1};
    handle(server, self, &response);
    if (response.status < MHD_HTTP_BAD_REQUEST)
        usf_connection_prove(connection);
    bool alive = usf_connection_enter(connection, USF_PEER_REPLYING, REPLY_MS);
    /* A handler that was too slow has been answered for. */
    if (server->settings.observe)
        server->settings.observe(&self->request, alive ? response.status : 503,
                                 alive ? response.code : "timeout", usf_clock_us() - start_us);
    drop_body(self);
    return alive && send_response(server, self->request.connection, &response);
}

static bool begin(usf_http_server *server, exchange *self)
{
    usf_http_request *request = &self->request;
    gnutls_session_t tls = tls_of(request->connection);
    unsigned count = 0;
    const gnutls_datum_t *sent = tls ? gnutls_certificate_get_peers(tls, &count) : NULL;
    for (; sent && request->peer_count < count && request->peer_count < USF_MAX_PEER_CERTS; sent++)
        request->peer[request->peer_count++] = (usf_view){sent->data, sent->size};
    self->share = usf_connection_share(connection_of(request->connection), request->peer[0]);
    if (!self->share)
        return false;
    self->allowance = server->settings.admit
                          ? server->settings.admit(server->settings.context, request)
                          : (usf_http_allowance){0, 10000};

    unsigned long long declared = declared_size(request, 0);
    request->too_large = declared > self->allowance.body_size;
    self->awaited = !request->too_large;
    server->awaited += self->awaited;
    self->overloaded = server->draining;
    if (request->too_large && (declared > DRAIN_LIMIT || usf_http_header(request, "Expect")))
        return respond(server, self);
    return usf_connection_enter(connection_of(request->connection), USF_PEER_SENDING, BODY_MS);
}

/* Room for the whole body spares copying it as it grows. Pages count only once they are written. */
static usf_status keep(exchange *self, usf_view bytes, usf_error *err)
{
    if (self->body.len == 0)
        USF_TRY(usf_buf_reserve(&self->body, (size_t)declared_size(&self->request, 0), err));
    return usf_buf_append(&self->body, bytes, err);
}

static bool receive(exchange *self, usf_view bytes)
{
    usf_error err;
    self->received += bytes.len;
    self->request.too_large |= self->received > self->allowance.body_size;
    if (!self->request.too_large && !self->overloaded) {
        bool taken = usf_share_take_bytes(self->share, bytes.len);
        self->charged += taken ? bytes.len : 0;
        self->overloaded = !taken || keep(self, bytes, &err) != USF_OK;
    }
    if (self->request.too_large || self->overloaded)
        drop_body(self);
    return self->received <= DRAIN_LIMIT;
}

/* A proxy may send the whole URL (RFC 9112, section 3.2.2). */
static const char *path_of(const char *target)
{
    const char *authority = *target == '/' ? NULL : strstr(target, "://");
    return authority ? strchrnul(authority + strlen("://"), '/') : target;
}

static enum MHD_Result on_request(void *server, struct MHD_Connection *link, const char *path,
                                  const char *method, const char *version, const char *data,
                                  size_t *data_len, void **state)
{
    (void)version;
    bool good = false;
    exchange *self = *state;
    usf_error err;
    if (self && *data_len) {
        good = receive(self, (usf_view){(const uint8_t *)data, *data_len});
        *data_len = 0;
    } else if (self) {
        good = respond(server, self);
    } else if (connection_of(link) && usf_new(&self, 1, &err) == USF_OK) {
        *state = self;
        self->request =
            (usf_http_request){.method = method, .path = path_of(path), .connection = link};
        good = begin(server, self);
    }
    return good ? MHD_YES : MHD_NO;
}

usf_status usf_http_server_start(const usf_http_settings *settings, usf_http_server **out,
                                 usf_error *err)
{
    USF_OWNED(usf_http_server) *server = NULL;
    USF_TRY(usf_new(&server, 1, err));
    server->settings = *settings;
    server->listener = -1;
    USF_TRY(usf_listen(settings->listen, &server->listener, err));
    USF_TRY(usf_shares_new(settings->max_requests ? settings->max_requests : USF_DEFAULT_REQUESTS,
                           BODY_BUDGET, &server->shares, err));
    USF_TRY(usf_connections_start(settings->max_connections, server->shares, &server->connections,
                                  err));
    if (settings->identity)
        USF_TRY(usf_tls_set_identity(settings->identity, err));

    struct MHD_OptionItem tls_options[] = {
        {MHD_OPTION_HTTPS_PRIORITIES, 0, USF_TLS_PRIORITIES},
        {MHD_OPTION_HTTPS_CERT_CALLBACK, 0, (void *)usf_tls_retrieve_identity},
        {MHD_OPTION_END},
    };
    /* The hard limit leaves room for connections that were cut and have not yet closed. */
    unsigned hard_limit = (unsigned)(settings->max_connections + settings->max_connections / 4 + 8);
    server->daemon = MHD_start_daemon(
        MHD_USE_THREAD_PER_CONNECTION | MHD_USE_POLL_INTERNAL_THREAD | MHD_USE_ITC |
            (settings->identity ? MHD_USE_TLS : 0),
        0, NULL, NULL, on_request, server, MHD_OPTION_LISTEN_SOCKET, server->listener,
        MHD_OPTION_CONNECTION_LIMIT, hard_limit, MHD_OPTION_CONNECTION_TIMEOUT, IDLE_MS / 1000U,
        MHD_OPTION_THREAD_STACK_SIZE, THREAD_STACK_SIZE, MHD_OPTION_NOTIFY_CONNECTION,
        on_connection, server, MHD_OPTION_NOTIFY_COMPLETED, on_completed, server, MHD_OPTION_ARRAY,
        &tls_options[settings->identity ? 0 : 2], MHD_OPTION_END);
    if (!server->daemon)
        return usf_fail(err, USF_INTERNAL, "internal", "cannot serve on %s", settings->listen);
    server->listener = -1;
    *out = USF_TAKE(server);
    return USF_OK;
}

usf_status usf_http_server_set_identity(usf_http_server *server, const usf_identity *identity,
                                        usf_error *err)
{
    USF_TRY(usf_tls_set_identity(identity, err));
    server->settings.identity = identity;
    return USF_OK;
}

bool usf_http_server_drain(usf_http_server *server, int64_t deadline_ms)
{
    server->draining = true;
    server->listener = MHD_quiesce_daemon(server->daemon);
    shutdown(server->listener, SHUT_RDWR);
    while (server->awaited && usf_clock_ms() < deadline_ms - CLOSE_MS)
        usf_sleep_ms(10);
    return usf_connections_close(server->connections, deadline_ms);
}

void usf_http_server_free(usf_http_server *server)
{
    if (!server)
        return;
    if (server->daemon)
        MHD_stop_daemon(server->daemon);
    usf_fd_cleanup(&server->listener);
    usf_connections_stop(server->connections);
    usf_shares_free(server->shares);
    if (server->settings.identity)
        usf_tls_forget_identities();
    free(server);
}
