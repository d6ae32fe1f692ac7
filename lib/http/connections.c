/* Deadlines, and making room at the connection limit.
 *
 * Anybody can open connections, and until a request has succeeded we cannot tell a real caller from
 * a flood. So a connection is "unproven" until it has had an answer below 400, and "proven" from
 * then on. The server is "crowded" while unproven connections that wait for their clients are more
 * than a quarter of the limit.
 *
 * When a connection is accepted at the limit, the first of these that exists makes room:
 *
 * 1. The oldest unproven connection that is waiting for its client, once it is UNPROVEN_GRACE_MS
 *    old, or CROWDED_GRACE_MS if the server is crowded. It is cut.
 * 2. Unless the server is crowded, the proven connection that has waited longest for its client,
 *    once that is IDLE_GRACE_MS. It is cut. In a crowded server an unproven one will soon be due,
 *    so a flood costs no proven connection.
 * 3. A connection of the caller that has the most. It is closed after its next reply, so no request
 *    is lost. This happens only if connections that are proven or in a handler fill the limit by
 *    themselves.
 *
 * A connection that is in a handler is never cut to make room. The new connection is always let in,
 * so the count may pass the limit for a while; server.c allows a quarter more.
 *
 * If rules 1 and 2 find nothing, the accepting thread pauses for ACCEPT_PAUSE_MS before it tries
 * them again and turns to rule 3. So new connections then come in at 20 a second, and the rest wait
 * in the kernel's queue. A handshake costs as much as thirty requests, so a faster rate would
 * starve the callers that are being served.
 *
 * Apart from all that, a reaper thread cuts each connection that passes its deadline. */
#include "http/connections.h"

#include "base/time.h"
#include "http/handshake.h"
#include "http/problem.h"

#include <stdatomic.h>
#include <sys/queue.h>
#include <sys/socket.h>

#define FIRST_REQUEST_MS 10000
#define REAPER_PERIOD_MS 250
/* These matter only at the limit; see above. */
#define UNPROVEN_GRACE_MS 1000
#define CROWDED_GRACE_MS 100
#define IDLE_GRACE_MS 2000
#define ACCEPT_PAUSE_MS 50

struct usf_connection {
    LIST_ENTRY(usf_connection) link;
    usf_connections *all;
    usf_fd socket;
    gnutls_session_t tls;
    usf_handshake handshake;
    usf_connection_state state;
    /* When it entered its state or, while it is unproven, when it was accepted. */
    int64_t since_ms;
    int64_t deadline_ms;
    usf_quota *_Atomic quota;
    atomic_bool proven;
    atomic_bool must_close;
};

struct usf_connections {
    pthread_mutex_t mutex;
    pthread_cond_t stop_asked;
    bool stopping;
    pthread_t reaper;
    usf_quotas *quotas;
    size_t limit;
    size_t count;
    size_t uncut; /* Those of `count` that were not cut. The limit applies to these. */
    LIST_HEAD(, usf_connection) list;
};

/* libmicrohttpd can answer only from the connection's own thread, which is stuck in the handler.
 * That thread leaves the socket alone meanwhile, so this writes the 503 directly. */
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
    if (connection->state == USF_CONNECTION_CUT)
        return;
    if (connection->state == USF_CONNECTION_HANDLING)
        answer_for_a_stuck_handler(connection);
    shutdown(connection->socket, SHUT_RDWR);
    connection->state = USF_CONNECTION_CUT;
    connection->all->uncut--;
}

static void *cut_overdue(void *context)
{
    usf_connections *all = context;
    USF_OWNED(usf_lock) *held = usf_lock_take(&all->mutex);
    while (!all->stopping) {
        int64_t now_ms = usf_clock_ms();
        for (usf_connection *c = LIST_FIRST(&all->list); c; c = LIST_NEXT(c, link))
            if (c->deadline_ms < now_ms)
                cut(c);
        usf_wait_until(&all->stop_asked, &all->mutex, now_ms + REAPER_PERIOD_MS);
    }
    return NULL;
}

usf_status usf_connections_start(size_t limit, usf_quotas *quotas, usf_connections **out,
                                 usf_error *err)
{
    usf_connections *all = NULL;
    USF_TRY(usf_new(&all, 1, err));
    *all = (usf_connections){PTHREAD_MUTEX_INITIALIZER, PTHREAD_COND_INITIALIZER, .quotas = quotas,
                             .limit = limit};
    if (pthread_create(&all->reaper, NULL, cut_overdue, all) != 0) {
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
    pthread_cond_broadcast(&all->stop_asked);
    pthread_mutex_unlock(&all->mutex);
    pthread_join(all->reaper, NULL);
    free(all);
}

bool usf_connections_close(usf_connections *all, int64_t deadline_ms)
{
    USF_OWNED(usf_lock) *held = usf_lock_take(&all->mutex);
    while (!LIST_EMPTY(&all->list) && usf_clock_ms() < deadline_ms) {
        for (usf_connection *c = LIST_FIRST(&all->list); c; c = LIST_NEXT(c, link))
            cut(c);
        usf_wait_until(&all->stop_asked, &all->mutex, usf_clock_ms() + 10);
    }
    return LIST_EMPTY(&all->list);
}

/* Whether the connection is held up by its client and not by us. An honest download may be slow, so
 * a proven connection that is replying counts only if its caller has other connections. */
static bool is_waiting_for_client(const usf_connection *c)
{
    if (c->state == USF_CONNECTION_REPLYING)
        return !c->proven || usf_quota_connections(c->quota) > 1;
    return c->state == USF_CONNECTION_WAITING || c->state == USF_CONNECTION_READING_BODY;
}

/* The connection to cut under rule 1 or 2, or NULL. */
static usf_connection *find_evictable(const usf_connections *all)
{
    usf_connection *oldest_unproven = NULL;
    usf_connection *oldest_proven = NULL;
    size_t unproven_count = 0;
    for (usf_connection *c = LIST_FIRST(&all->list); c; c = LIST_NEXT(c, link)) {
        if (!is_waiting_for_client(c))
            continue;
        unproven_count += !c->proven;
        usf_connection **oldest = c->proven ? &oldest_proven : &oldest_unproven;
        if (!*oldest || c->since_ms <= (*oldest)->since_ms)
            *oldest = c;
    }
    int64_t now_ms = usf_clock_ms();
    bool crowded = unproven_count > all->limit / 4;
    if (oldest_unproven &&
        now_ms - oldest_unproven->since_ms >= (crowded ? CROWDED_GRACE_MS : UNPROVEN_GRACE_MS))
        return oldest_unproven;
    return !crowded && oldest_proven && now_ms - oldest_proven->since_ms >= IDLE_GRACE_MS
               ? oldest_proven
               : NULL;
}

/* Rule 3. Among equals it picks the one that has been longest in its state. It returns false if it
 * marks none: the connections that will stay are then below the limit, and the rest are already
 * closing, or will soon be cut or proven. */
static bool close_one_of_largest_caller(const usf_connections *all)
{
    usf_connection *chosen = NULL;
    size_t most = 0;
    size_t staying = 0;
    for (usf_connection *c = LIST_FIRST(&all->list); c; c = LIST_NEXT(c, link)) {
        if (c->must_close || c->state == USF_CONNECTION_CUT ||
            (!c->proven && is_waiting_for_client(c)))
            continue;
        staying++;
        size_t count = usf_quota_connections(c->quota);
        if (!chosen || count > most || (count == most && c->since_ms <= chosen->since_ms)) {
            chosen = c;
            most = count;
        }
    }
    if (!chosen || staying < all->limit)
        return false;
    chosen->must_close = true;
    return true;
}

static bool evict_until_below_limit(usf_connections *all)
{
    for (usf_connection *evicted = NULL;
         all->uncut >= all->limit && (evicted = find_evictable(all));)
        cut(evicted);
    return all->uncut < all->limit;
}

/* It also pauses when cut connections fill the room above the limit, to let their threads end. */
static void make_room(usf_connections *all)
{
    if (evict_until_below_limit(all) && all->count < all->limit + all->limit / 4)
        return;
    usf_wait_until(&all->stop_asked, &all->mutex, usf_clock_ms() + ACCEPT_PAUSE_MS);
    while (!evict_until_below_limit(all) && close_one_of_largest_caller(all)) {
    }
}

usf_connection *usf_connection_add(usf_connections *all, usf_fd socket, gnutls_session_t tls)
{
    usf_connection *connection = malloc(sizeof *connection);
    if (!connection)
        return NULL;
    USF_OWNED(usf_lock) *held = usf_lock_take(&all->mutex);
    make_room(all);
    int64_t now_ms = usf_clock_ms();
    *connection = (usf_connection){.all = all,
                                   .socket = socket,
                                   .tls = tls,
                                   .since_ms = now_ms,
                                   .deadline_ms = now_ms + FIRST_REQUEST_MS};
    usf_handshake_begin(&connection->handshake, tls, socket);
    all->count++;
    all->uncut++;
    LIST_INSERT_HEAD(&all->list, connection, link);
    return connection;
}

void usf_connection_remove(usf_connection *connection)
{
    usf_handshake_end(&connection->handshake);
    USF_OWNED(usf_lock) *held = usf_lock_take(&connection->all->mutex);
    connection->all->count--;
    connection->all->uncut -= connection->state != USF_CONNECTION_CUT;
    LIST_REMOVE(connection, link);
    if (connection->quota)
        usf_quota_leave(connection->quota);
    free(connection);
}

usf_quota *usf_connection_quota(usf_connection *connection, usf_view certificate)
{
    usf_digest name;
    usf_error err;
    if (!connection->quota && usf_sha256(certificate, &name, &err) == USF_OK)
        connection->quota = usf_quota_join(connection->all->quotas, &name);
    return connection->quota;
}

bool usf_connection_enter(usf_connection *connection, usf_connection_state state,
                          int64_t allowed_ms)
{
    int64_t now_ms = usf_clock_ms();
    USF_OWNED(usf_lock) *held = usf_lock_take(&connection->all->mutex);
    if (connection->state == USF_CONNECTION_CUT)
        return false;
    connection->state = state;
    connection->deadline_ms = now_ms + allowed_ms;
    if (connection->proven)
        connection->since_ms = now_ms;
    return true;
}

void usf_connection_mark_proven(usf_connection *connection)
{
    connection->proven = true;
}

bool usf_connection_must_close(const usf_connection *connection)
{
    return connection->must_close;
}
