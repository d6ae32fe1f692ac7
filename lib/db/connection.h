/* One connection, as the rest of lib/db sees it. */
#pragma once

#include "db/db.h"

#include <libpq-fe.h>

struct usf_conn {
    usf_db *pool;
    usf_conn *next_idle;
    PGconn *link; /* NULL while it is not connected. */
    int64_t timeout_ms;
    bool is_probe; /* If it gets no answer, that says nothing of the other links. */
    /* Of the last statement. */
    bool aborted;
    bool denied;       /* The role lacked a right. */
    bool unconfirmed;  /* It was committed, and the wait for the standby was cancelled. */
    bool futile_grant; /* A GRANT or REVOKE did nothing, which is only a warning. */
    /* Of the link. */
    usf_hex link_name;
    unsigned timeouts;     /* How many the process had met when it was made. */
    bool standby_away;     /* We have made the session read-only for that reason. */
    int64_t next_check_ms; /* When to ask again whether that is so. */
    USF_LIST(const char *) prepared;
};

/* connection.c */

/* Makes a link, with none of our settings. */
usf_status usf_conn_open_link(usf_conn *conn, const char *conninfo, usf_error *err);
void usf_conn_disconnect(usf_conn *conn);
/* Whether it has a link, and no reason to think that the server has gone. */
bool usf_conn_is_alive(const usf_conn *conn);
/* Disconnects, and fails as "database-unavailable" with the first line of `cause`. */
usf_status usf_conn_lose_link(usf_conn *conn, const char *cause, usf_error *err);
/* These fail in the same way, for a standby that is away and for a session that is shared. */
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

/* Makes sure of a link to a primary, with our settings. */
usf_status usf_conn_connect(usf_conn *conn, const char *conninfo, usf_error *err);
