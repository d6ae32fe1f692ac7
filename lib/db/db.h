/* PostgreSQL: a bounded pool of connections, and parameterised statements with bounded waits.
 *
 * A statement fails in one of three ways:
 * - USF_UNAVAILABLE, "database-unavailable": the database is away, full, locked or too slow. The
 *   pool reconnects by itself. A write may have been committed all the same; see usf_conn_aborted.
 * - USF_CONFLICT, "race": a concurrent transaction came first, as shown by a duplicate key, a
 *   serialisation failure or a deadlock. Nothing was committed, so the work can be done again.
 * - USF_INTERNAL, "database-error": anything else.
 *
 * A commit that the synchronous standby has not confirmed counts as unavailable. While such a
 * commit is stuck, other writes fail at once, and reads go on. */
#pragma once

#include "db/batch.h"

#define USF_RACE "race"
/* How long a statement may take. A wait for a free connection gets half of this. */
#define USF_DB_TIMEOUT_MS 4000

/* Thread-safe. It connects when a connection is first needed. */
typedef struct usf_db usf_db;
void usf_db_close(usf_db *db);
USF_DEFINE_OWNED(usf_db, usf_db_close)
/* Checks the connection string (conninfo.h), but does not connect. */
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

/* Runs one statement. `sql` must be static, since each connection prepares it once, and recognises
 * it by its address. Its columns must be text, bytea, bigint or boolean. `out` may be NULL. The
 * rows stay valid after the connection is returned. */
usf_status usf_conn_query(usf_conn *conn, const char *sql, usf_params params, usf_rows **out,
                          usf_error *err);
/* The same, on a connection that is borrowed for this one statement. */
usf_status usf_db_query(usf_db *db, const char *sql, usf_params params, usf_rows **out,
                        usf_error *err);
/* Returns once everything that can be read now is on the synchronous standby too. After a cancelled
 * wait or a restart, PostgreSQL shows commits that the standby lacks, and a failover would lose
 * those. So call this before telling a caller that its change was already there. */
usf_status usf_db_confirm(usf_db *db, usf_error *err);
/* How many statements of this process have failed for a full or broken disk. */
unsigned usf_db_disk_faults(void);
/* For a health check. If a statement of this process was refused for lack of a right, this fails
 * until the role has been granted that right. */
usf_status usf_db_check_rights(usf_db *db, usf_error *err);
/* Any number of statements, with no parameters and no result. */
usf_status usf_conn_script(usf_conn *conn, const char *sql, usf_error *err);
/* Waits for a notification on a channel that the connection has run LISTEN for, or until the
 * timeout, and discards all notifications so far. A timeout is USF_OK too, so look for work after
 * either. */
usf_status usf_conn_await_notification(usf_conn *conn, int64_t timeout_ms, usf_error *err);
