#include "http/connections.h"

#include "base/time.h"
#include "http/problem.h"

#include <sys/queue.h>
#include <sys/socket.h>

#define FIRST_REQUEST_MS 10000
#define PATROL_MS 250

struct usf_connection {
    LIST_ENTRY(usf_connection) link;
    usf_connections *all;
    usf_fd socket;
    gnutls_session_t tls;
    usf_peer_state state;
    int64_t deadline_ms;
};

struct usf_connections {
    pthread_mutex_t mutex;
    pthread_cond_t stop_asked;
    bool stopping;
    pthread_t patrol;
    size_t limit;
    size_t count;
    LIST_HEAD(, usf_connection) list;
};

/* libmicrohttpd can answer only from the connection's thread, which is stuck. */
static void answer_for_a_stuck_handler(const usf_connection *connection)
{
    usf_error problem = {USF_UNAVAILABLE, "timeout", "the request took too long"};
    USF_OWNED(usf_buf) body = {0};
    USF_OWNED(usf_buf) reply = {0};
    usf_error err;
    if (usf_problem_write(&problem, &body, &err) != USF_OK ||
        usf_buf_printf(&reply, &err,
                       "HTTP/1.1 503 Service Unavailable\r\nConnection: close\r\nRetry-After: 1\r\n"
                       "Content-Type: %s\r\nContent-Length: %zu\r\n\r\n%s",
                       USF_PROBLEM_TYPE, body.len, usf_buf_text(&body)) != USF_OK)
        return;
    if (connection->tls)
        gnutls_record_send(connection->tls, reply.data, reply.len);
    else
        send(connection->socket, reply.data, reply.len, MSG_NOSIGNAL | MSG_DONTWAIT);
}

static void cut(usf_connection *connection)
{
    if (connection->state == USF_PEER_HANDLING)
        answer_for_a_stuck_handler(connection);
    shutdown(connection->socket, SHUT_RDWR);
    connection->state = USF_PEER_CUT;
}

static void *patrol(void *context)
{
    usf_connections *all = context;
    USF_OWNED(usf_lock) *held = usf_lock_take(&all->mutex);
    while (!all->stopping) {
        int64_t now_ms = usf_clock_ms();
        for (usf_connection *c = LIST_FIRST(&all->list); c; c = LIST_NEXT(c, link))
            if (c->state != USF_PEER_CUT && c->deadline_ms < now_ms)
                cut(c);
        usf_wait_until(&all->stop_asked, &all->mutex, now_ms + PATROL_MS);
    }
    return NULL;
}

usf_status usf_connections_start(size_t limit, usf_connections **out, usf_error *err)
{
    usf_connections *all = NULL;
    USF_TRY(usf_new(&all, 1, err));
    *all = (usf_connections){PTHREAD_MUTEX_INITIALIZER, PTHREAD_COND_INITIALIZER, .limit = limit};
    if (pthread_create(&all->patrol, NULL, patrol, all) != 0) {
        free(all);
        return usf_fail(err, USF_UNAVAILABLE, "out-of-memory", "cannot start a thread");
    }
    *out = all;
    return USF_OK;
}

void usf_connections_stop(usf_connections *all)
{
    if (!all)
        return;
    pthread_mutex_lock(&all->mutex);
    all->stopping = true;
    pthread_cond_signal(&all->stop_asked);
    pthread_mutex_unlock(&all->mutex);
    pthread_join(all->patrol, NULL);
    free(all);
}

/* A new connection has a shorter allowance than a kept-alive one, so it is the first to go. */
static void make_room(usf_connections *all)
{
    usf_connection *oldest = NULL;
    for (usf_connection *c = LIST_FIRST(&all->list); c; c = LIST_NEXT(c, link))
        if (c->state <= USF_PEER_SENDING && (!oldest || c->deadline_ms <= oldest->deadline_ms))
            oldest = c;
    if (oldest)
        cut(oldest);
}

usf_connection *usf_connection_add(usf_connections *all, usf_fd socket, gnutls_session_t tls)
{
    usf_connection *connection = malloc(sizeof *connection);
    if (!connection)
        return NULL;
    *connection = (usf_connection){
        .all = all, .socket = socket, .tls = tls, .deadline_ms = usf_clock_ms() + FIRST_REQUEST_MS};
    USF_OWNED(usf_lock) *held = usf_lock_take(&all->mutex);
    if (all->count++ >= all->limit)
        make_room(all);
    LIST_INSERT_HEAD(&all->list, connection, link);
    return connection;
}

void usf_connection_remove(usf_connection *connection)
{
    USF_OWNED(usf_lock) *held = usf_lock_take(&connection->all->mutex);
    connection->all->count--;
    LIST_REMOVE(connection, link);
    free(connection);
}

bool usf_connection_enter(usf_connection *connection, usf_peer_state state, int64_t allowed_ms)
{
    int64_t deadline_ms = usf_clock_ms() + allowed_ms;
    USF_OWNED(usf_lock) *held = usf_lock_take(&connection->all->mutex);
    if (connection->state == USF_PEER_CUT)
        return false;
    connection->state = state;
    connection->deadline_ms = deadline_ms;
    return true;
}

size_t usf_connections_count(usf_connections *all, usf_peer_state state)
{
    size_t count = 0;
    USF_OWNED(usf_lock) *held = usf_lock_take(&all->mutex);
    for (usf_connection *c = LIST_FIRST(&all->list); c; c = LIST_NEXT(c, link))
        count += c->state == state;
    return count;
}
