/* The inside of a connection. A usf_conn is a place in the pool, and lasts as long as the pool
 * does. Its link is libpq's connection to the server, which is made again whenever it is lost.
 * Private to lib/db. */
#pragma once

#include "db/db.h"

#include <libpq-fe.h>

struct usf_conn {
    usf_db *pool;
    usf_conn *next_idle;
    PGconn *link; /* NULL while it is not connected. */
    int64_t timeout_ms;
    bool is_probe; /* A short-lived link. Its timeout does not make the others reconnect. */
    /* Of the last statement. */
    bool aborted;
    bool denied;       /* The role lacked a right. */
    bool unconfirmed;  /* It was committed, and the wait for the standby was cancelled. */
    bool futile_grant; /* A GRANT or REVOKE did nothing, which is only a warning. */
    /* Of the link. */
    usf_hex link_name;
    unsigned timeouts; /* The process's count of timeouts when the link was made. */
    /* A commit is stuck without a standby, so we made the session read-only. */
    bool standby_away;
    int64_t next_check_ms;           /* When to ask again whether that is so. */
    USF_LIST(const char *) prepared; /* The SQL of each prepared statement. */
};

/* connection.c */

/* Makes a link, with none of our settings. */
usf_status usf_conn_open_link(usf_conn *conn, const char *conninfo, usf_error *err);
void usf_conn_disconnect(usf_conn *conn);
/* Whether it has a link, and no reason to think that the server has gone. */
bool usf_conn_is_alive(const usf_conn *conn);
/* Disconnects, and fails as "database-unavailable" with the first line of `cause`. */
usf_status usf_conn_lose_link(usf_conn *conn, const char *cause, usf_error *err);
/* These also fail as "database-unavailable". The first is for a write while the standby is away.
 * The second is for a pooler that shares our session, and it disconnects. */
usf_status usf_conn_refuse_write(usf_error *err);
usf_status usf_conn_refuse_pooler(usf_conn *conn, usf_error *err);
/* Collects the outcome of what a PQsend function has sent: its last result, or its first error. */
usf_status usf_conn_finish(usf_conn *conn, int sent, usf_rows **out, usf_error *err);
/* Runs statements without preparing them, and gives the last one's first value as a number. */
usf_status usf_conn_query_number(usf_conn *conn, const char *sql, int64_t *out, usf_error *err);

/* faults.c */

/* A statement that was refused for lack of a right, with the types of its parameters. */
typedef struct {
    const char *sql; /* NULL if there is none. */
    Oid types[USF_MAX_PARAMS];
    int count;
} usf_denial;

void usf_db_note_disk_fault(void);
void usf_db_note_denial(const char *sql, usf_params params);
usf_denial usf_db_last_denial(void);
/* Does nothing if another statement has been refused since. */
void usf_db_forget_denial(const char *sql);

/* session.c */

/* Connects, unless the link is alive and leads to a primary. A new link gets our session
 * settings. */
usf_status usf_conn_connect(usf_conn *conn, const char *conninfo, usf_error *err);
