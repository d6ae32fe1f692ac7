/* Finds out whether the role has been granted a right that it lacked. */
#include "db/connection.h"

usf_status usf_db_check_rights(usf_db *db, usf_error *err)
{
    usf_denial last = usf_db_last_denial();
    if (!last.sql)
        return USF_OK;
    USF_OWNED(char) *explain = NULL;
    USF_OWNED(usf_conn) *conn = NULL;
    USF_TRY(usf_db_borrow(db, &conn, err));
    /* EXPLAIN needs the statement's rights, and does none of its work. */
    USF_TRY(usf_format(&explain, err, "EXPLAIN %s", last.sql));
    const char *const nulls[USF_MAX_PARAMS] = {0};
    int sent = PQsendQueryParams(conn->link, explain, last.count, last.types, nulls, NULL, NULL, 0);
    usf_status status = usf_conn_finish(conn, sent, NULL, err);
    if (status == USF_UNAVAILABLE || conn->denied)
        return status;
    usf_db_forget_denial(last.sql);
    return USF_OK;
}
