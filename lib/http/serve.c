/* The life of one request, on its connection's thread:
 *
 * 1. begin_request: the head has come. It finds the caller's quota, and asks `admit` for the
 *    request's allowance.
 * 2. receive_body: each piece of the body is charged to that quota. A body that is too large, or
 *    for which there is no memory, is read and dropped.
 * 3. respond: it waits for a place in the handler, runs the handler, and queues the reply.
 * 4. usf_http_on_completed: the connection waits for its next request.
 *
 * Each stage gives the connection a new deadline, which connections.c enforces. A function here
 * that returns false makes libmicrohttpd close the connection. */
#include "http/serve.h"

#include <string.h>

#define BODY_MS 30000
#define REPLY_MS 3600000 /* A download may be long. One that stalls meets IDLE_MS. */
/* How long a request waits for a place in the handler. The wait also limits each connection to five
 * refusals a second. */
#define QUEUE_MS 200
/* A refused body is read and dropped up to this size, so that its sender hears the answer. */
#define DRAIN_LIMIT (128 * USF_MIB)

typedef struct {
    usf_http_request request;
    usf_http_allowance allowance;
    usf_quota *quota;
    usf_buf body;
    size_t received;
    size_t charged;  /* The bytes that were taken from the quota. */
    bool awaited;    /* It is counted in the server's `awaited`. */
    bool overloaded; /* It will get 503, and never reach the handler. */
} request_state;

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

void usf_http_on_connection(void *context, struct MHD_Connection *link, void **connection,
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

static void drop_body(request_state *self)
{
    if (self->charged)
        usf_quota_return_bytes(self->quota, self->charged);
    self->charged = 0;
    usf_buf_cleanup(&self->body);
}

void usf_http_on_completed(void *context, struct MHD_Connection *link, void **state,
                           enum MHD_RequestTerminationCode why)
{
    (void)why;
    usf_http_server *server = context;
    request_state *self = USF_TAKE(*state);
    if (!self)
        return;
    drop_body(self);
    server->awaited -= self->awaited;
    free(self);
    usf_connection_enter(connection_of(link), USF_CONNECTION_WAITING, IDLE_MS);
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
    if (server->draining || usf_connection_must_close(connection_of(link)))
        MHD_add_response_header(made, "Connection", "close");
    for (size_t i = 0; i < USF_COUNT(response->headers) && response->headers[i].name; i++)
        MHD_add_response_header(made, response->headers[i].name, response->headers[i].value);
    return MHD_queue_response(link, response->status, made);
}

static void run_handler(usf_http_server *server, request_state *self, usf_http_response *response)
{
    if (self->overloaded || !usf_quota_begin_request(self->quota, QUEUE_MS)) {
        usf_http_set_problem(response, &(usf_error){USF_UNAVAILABLE, "overloaded",
                                                    "the service is busy or stopping"});
        return;
    }
    self->request.body = usf_buf_view(&self->body);
    usf_token_act_for(self->quota);
    server->settings.handle(server->settings.context, &self->request, response);
    usf_token_act_for(NULL);
    usf_quota_end_request(self->quota);
}

static bool respond(usf_http_server *server, request_state *self)
{
    usf_connection *connection = connection_of(self->request.connection);
    if (!usf_connection_enter(connection, USF_CONNECTION_HANDLING, self->allowance.time_ms))
        return false;
    int64_t start_us = usf_clock_us();
    USF_OWNED(usf_http_response) response = {.status = 200, .file = -1};
    run_handler(server, self, &response);
    if (response.status < MHD_HTTP_BAD_REQUEST)
        usf_connection_mark_proven(connection);
    bool alive = usf_connection_enter(connection, USF_CONNECTION_REPLYING, REPLY_MS);
    /* If the connection was cut, the handler was too slow, and connections.c has sent the 503. */
    if (server->settings.observe)
        server->settings.observe(&self->request, alive ? response.status : 503,
                                 alive ? response.code : "timeout", usf_clock_us() - start_us);
    drop_body(self);
    return alive && send_response(server, self->request.connection, &response);
}

static bool begin_request(usf_http_server *server, request_state *self)
{
    usf_http_request *request = &self->request;
    gnutls_session_t tls = tls_of(request->connection);
    unsigned count = 0;
    const gnutls_datum_t *sent = tls ? gnutls_certificate_get_peers(tls, &count) : NULL;
    for (; sent && request->peer_count < count && request->peer_count < USF_MAX_PEER_CERTS; sent++)
        request->peer[request->peer_count++] = (usf_view){sent->data, sent->size};
    self->quota = usf_connection_quota(connection_of(request->connection), request->peer[0]);
    if (!self->quota)
        return false;
    self->allowance = server->settings.admit
                          ? server->settings.admit(server->settings.context, request)
                          : (usf_http_allowance){0, 10000};

    unsigned long long declared = usf_http_declared_size(request, 0);
    request->too_large = declared > self->allowance.body_size;
    self->awaited = !request->too_large;
    server->awaited += self->awaited;
    self->overloaded = server->draining;
    /* Answer at once if the body is too large to drain, or if the client waits for "100 Continue"
     * before it sends the body. */
    if (request->too_large && (declared > DRAIN_LIMIT || usf_http_header(request, "Expect")))
        return respond(server, self);
    return usf_connection_enter(connection_of(request->connection), USF_CONNECTION_READING_BODY,
                                BODY_MS);
}

/* Reserving the stated size saves copying the body as it grows. A false size costs no memory, since
 * pages count only once they are written. */
static usf_status append_to_body(request_state *self, usf_view bytes, usf_error *err)
{
    if (self->body.len == 0)
        USF_TRY(
            usf_buf_reserve(&self->body, (size_t)usf_http_declared_size(&self->request, 0), err));
    return usf_buf_append(&self->body, bytes, err);
}

static bool receive_body(request_state *self, usf_view bytes)
{
    usf_error err;
    self->received += bytes.len;
    self->request.too_large |= self->received > self->allowance.body_size;
    if (!self->request.too_large && !self->overloaded) {
        bool taken = usf_quota_take_bytes(self->quota, bytes.len);
        self->charged += taken ? bytes.len : 0;
        self->overloaded = !taken || append_to_body(self, bytes, &err) != USF_OK;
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

enum MHD_Result usf_http_on_request(void *server, struct MHD_Connection *link, const char *path,
                                    const char *method, const char *version, const char *data,
                                    size_t *data_len, void **state)
{
    (void)version;
    bool good = false;
    request_state *self = *state;
    usf_error err;
    if (self && *data_len) {
        good = receive_body(self, (usf_view){(const uint8_t *)data, *data_len});
        *data_len = 0;
    } else if (self) {
        good = respond(server, self);
    } else if (connection_of(link) && usf_new(&self, 1, &err) == USF_OK) {
        *state = self;
        self->request =
            (usf_http_request){.method = method, .path = path_of(path), .connection = link};
        good = begin_request(server, self);
    }
    return good ? MHD_YES : MHD_NO;
}
