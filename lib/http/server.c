/* Starts, drains and stops the server. serve.c has what it does with each request. */
#include "http/server.h"

#include "http/listener.h"
#include "http/serve.h"
#include "http/tls.h"

#include <sys/socket.h>

/* The last part of a drain's time, which is kept for closing the connections. */
#define CLOSE_MS 2000
#define THREAD_STACK_SIZE (512 * USF_KIB)
/* The memory for all request bodies together. */
#define BODY_BUDGET (64 * USF_MIB)

usf_status usf_http_server_start(const usf_http_settings *settings, usf_http_server **out,
                                 usf_error *err)
{
    USF_OWNED(usf_http_server) *server = NULL;
    USF_TRY(usf_new(&server, 1, err));
    server->settings = *settings;
    server->listener = -1;
    USF_TRY(usf_listen(settings->listen, &server->listener, err));
    USF_TRY(usf_quotas_new(settings->max_requests ? settings->max_requests : USF_DEFAULT_REQUESTS,
                           BODY_BUDGET, &server->quotas, err));
    USF_TRY(usf_connections_start(settings->max_connections, server->quotas, &server->connections,
                                  err));
    if (settings->identity)
        USF_TRY(usf_tls_set_identity(settings->identity, err));

    struct MHD_OptionItem tls_options[] = {
        {MHD_OPTION_HTTPS_PRIORITIES, 0, USF_TLS_PRIORITIES},
        {MHD_OPTION_HTTPS_CERT_CALLBACK, 0, (void *)usf_tls_retrieve_identity},
        {MHD_OPTION_END},
    };
    /* libmicrohttpd's own limit lies above ours, to leave room for connections that were cut and
     * have not yet closed. */
    unsigned hard_limit = (unsigned)(settings->max_connections + settings->max_connections / 4 + 8);
    server->daemon = MHD_start_daemon(
        MHD_USE_THREAD_PER_CONNECTION | MHD_USE_POLL_INTERNAL_THREAD | MHD_USE_ITC |
            (settings->identity ? MHD_USE_TLS : 0),
        0, NULL, NULL, usf_http_on_request, server, MHD_OPTION_LISTEN_SOCKET, server->listener,
        MHD_OPTION_CONNECTION_LIMIT, hard_limit, MHD_OPTION_CONNECTION_TIMEOUT, IDLE_MS / 1000U,
        MHD_OPTION_THREAD_STACK_SIZE, THREAD_STACK_SIZE, MHD_OPTION_NOTIFY_CONNECTION,
        usf_http_on_connection, server, MHD_OPTION_NOTIFY_COMPLETED, usf_http_on_completed, server,
        MHD_OPTION_ARRAY, &tls_options[settings->identity ? 0 : 2], MHD_OPTION_END);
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
    usf_quotas_free(server->quotas);
    if (server->settings.identity)
        usf_tls_forget_identities();
    free(server);
}
