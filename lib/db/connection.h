/* One connection, as the pool sees it. */
#pragma once

#include "db/db.h"

#include <libpq-fe.h>

struct usf_conn {
    usf_db *pool;
    usf_conn *next_idle;
    PGconn *link; /* NULL while it is not connected. */
    int64_t timeout_ms;
    bool aborted;
    unsigned silences; /* How many the process had met when the link was made. */
    USF_LIST(const char *) prepared;
};

/* Connects, unless it is connected and the server has not hung up. */
usf_status usf_conn_connect(usf_conn *conn, const char *conninfo, usf_error *err);
void usf_conn_disconnect(usf_conn *conn);
