/* PostgreSQL: a bounded pool of connections, and parameterised statements with bounded waits.
 *
 * A database that is away, full or locked gives USF_UNAVAILABLE, "database-unavailable", and the
 * pool reconnects by itself. So does a commit that the synchronous standby has not confirmed; while
 * one of those is stuck, writes fail at once and reads go on. Losing to a concurrent transaction
 * gives USF_CONFLICT, "race". */
#pragma once

#include "db/batch.h"

#define USF_RACE "race"
#define USF_DB_TIMEOUT_MS 4000

/* Thread-safe. It connects when a connection is first needed. */
typedef struct usf_db usf_db;
void usf_db_close(usf_db *db);
USF_DEFINE_OWNED(usf_db, usf_db_close)
usf_status usf_db_open(const char *conninfo, size_t connections, usf_db **out, usf_error *err);

/* One thread's use of a connection. Returning it rolls back what was not committed. */
typedef struct usf_conn usf_conn;
void usf_conn_return(usf_conn *conn);
USF_DEFINE_OWNED(usf_conn, usf_conn_return)

usf_status usf_db_borrow(usf_db *db, usf_conn **out, usf_error *err);
/* Borrows a connection and begins a transaction on it. The server ends one that is sent nothing for
 * ten seconds, so that a link that goes silent holds no lock for longer. */
usf_status usf_db_begin(usf_db *db, usf_conn **out, usf_error *err);
usf_status usf_conn_commit(usf_conn *conn, usf_error *err);
/* Whether the server said that the last statement failed, so that it surely did not commit. */
bool usf_conn_aborted(const usf_conn *conn);
/* Lets each statement take this long, until the connection is returned. */
void usf_conn_set_timeout(usf_conn *conn, int64_t timeout_ms);

/* `sql` must be static: each connection prepares it once, and knows it by its address. It must
 * yield only text, bytea, bigint and boolean columns. `out` may be NULL. */
usf_status usf_conn_query(usf_conn *conn, const char *sql, usf_params params, usf_rows **out,
                          usf_error *err);
/* The same, on a connection that is borrowed for this one statement. */
usf_status usf_db_query(usf_db *db, const char *sql, usf_params params, usf_rows **out,
                        usf_error *err);
/* Returns once all that can be read now is on the synchronous standby too. PostgreSQL shows commits
 * that are not, after a cancelled wait or a restart. So call this before acknowledging a change
 * that was found to be there already. */
usf_status usf_db_confirm(usf_db *db, usf_error *err);
/* How many statements of this process have failed for a full or broken disk. */
unsigned usf_db_disk_faults(void);
/* Fails while the role lacks a right for which a statement of this process was last refused. */
usf_status usf_db_check_rights(usf_db *db, usf_error *err);
/* Any number of statements, with no parameters and no result. */
usf_status usf_conn_script(usf_conn *conn, const char *sql, usf_error *err);
/* Waits until a channel that the connection listens to is notified, or for this long, and forgets
 * the notifications so far. */
usf_status usf_conn_await_notification(usf_conn *conn, int64_t timeout_ms, usf_error *err);
