#include "ledger/round_lists.h"

#include "db/literal.h"

#include <string.h>

#define WINDOW 1000
/* Rows of one commit share their time, so the place after a page must not fall among equals. */
#define NEWEST                                                                                     \
    " ORDER BY time DESC, round DESC FETCH FIRST " USF_SQL_NUMBER(WINDOW) " ROWS WITH TIES"

/* Both kinds of entry have the same columns. */
#define ROUNDS                                                                                     \
    "SELECT opened AS time, nonce AS round, vin, state, revoked, digest, expires,"                 \
    "       NULL AS detail FROM ledger.rounds "
/* The row of a refused order has a digest only if the order's signature was verified. */
#define ORDERS                                                                                     \
    "SELECT time, round, vin, 'refused' AS state, false AS revoked, digest,"                       \
    "       NULL::timestamptz AS expires, detail FROM ledger.refusals WHERE step = 'open-round' "

/* Describes the entries `e`.
 *
 * A round's refusal is its latest that no later success of the same step has overcome. That the
 * round is over is only what a retry gets, so any other refusal goes first.
 *
 * A refused order is `superseded` by its own round, and by a later refusal of the same order. */
#define DESCRIBE(entries)                                                                          \
    "SELECT e.round, e.vin, e.state, e.revoked, e.digest AS order,"                                \
    "       ledger.time_text(e.time) AS opened, ledger.time_text(e.expires) AS expires,"           \
    "       ledger.precise_time_text(e.time) AS place, ledger.time_text(why.time) AS refused,"     \
    "       left(why.step, 300) AS step, left(why.detail, 300) AS detail,"                         \
    "       e.state = 'refused' AND coalesce("                                                     \
    "           (SELECT true FROM ledger.rounds r WHERE (r.nonce, r.vin) = (e.round, e.vin)"       \
    "               AND r.digest = coalesce(e.digest, r.digest)),"                                 \
    "           (SELECT true FROM ledger.refusals f WHERE f.round = e.round AND f.time > e.time"   \
    "               AND f.step = 'open-round' AND f.vin = e.vin"                                   \
    "               AND f.digest IS NOT DISTINCT FROM e.digest LIMIT 1), false) AS superseded"     \
    "  FROM (" entries ") e LEFT JOIN LATERAL ("                                                   \
    "       SELECT e.time, 'open-round' AS step, e.detail WHERE e.state = 'refused' UNION ALL"     \
    "       (SELECT time, step, detail FROM ledger.refusals f"                                     \
    "         WHERE e.state NOT IN ('completed', 'refused') AND f.round = e.round"                 \
    "           AND f.vin IS NOT DISTINCT FROM e.vin AND NOT f.overcome"                           \
    "           AND (f.step <> 'open-round' OR f.digest = e.digest)"                               \
    "         ORDER BY split_part(detail, ':', 1) IN ('round-expired', 'round-revoked'),"          \
    "                  time DESC LIMIT 1)) why ON true"

#define BY_NONCE(condition)                                                                        \
    DESCRIBE(ROUNDS "WHERE " condition " AND nonce > $2 AND state = coalesce($3, state)"           \
                    " ORDER BY nonce LIMIT $4")                                                    \
    " ORDER BY e.round"
/* clang-format off */
#define BY_TIME(condition)                                                                         \
    DESCRIBE("SELECT r.* FROM string_to_table($2, ' ') wanted, LATERAL ("                          \
                  ROUNDS "WHERE " condition " AND state = wanted"                                  \
             "    AND (opened, nonce) < (ledger.time($3), $4)" NEWEST ") r UNION ALL ("            \
                  ORDERS "AND " condition " AND $5"                                                \
             "    AND (time, round) < (ledger.time($3), $4)" NEWEST ")" NEWEST)                    \
    " ORDER BY e.time DESC, e.round DESC"
/* clang-format on */

static const char round_sql[] = DESCRIBE(ROUNDS "WHERE nonce = $1");
static const char order_sql[] =
    DESCRIBE(ORDERS "AND round = $1 ORDER BY digest IS NULL, time DESC LIMIT 1");
static const char steps_sql[] =
    "SELECT step, service FROM ledger.steps WHERE round = $1 ORDER BY step";
static const char list_sql[] = BY_NONCE("$1 IS NULL");
static const char list_by_vin_sql[] = BY_NONCE("vin = $1");
/* Nearly all rounds are completed, so only the others have an index by state and nonce. */
static const char list_by_state_sql[] =
    BY_NONCE("$1 IS NULL AND state <> 'completed' AND state = $3");
static const char newest_sql[] = BY_TIME("$1 IS NULL");
static const char newest_by_vin_sql[] = BY_TIME("vin = $1");

static bool is_unverified(usf_row row)
{
    return strcmp(usf_row_text(row, "state"), "refused") == 0 && usf_row_null(row, "order");
}

/* The row's detail is "CODE: MESSAGE". */
static json_t *describe_refusal(usf_row row)
{
    if (usf_row_null(row, "refused"))
        return json_null();
    const char *detail = usf_row_text(row, "detail");
    size_t code_len = strcspn(detail, ":");
    return json_pack("{ss ss ss% ss}", "time", usf_row_text(row, "refused"), "step",
                     usf_row_text(row, "step"), "code", detail, code_len, "message",
                     detail + code_len + strspn(detail + code_len, ": "));
}

static usf_status describe(usf_row row, json_t **out, usf_error *err)
{
    static const char *const working_columns[] = {"place", "refused", "step", "detail",
                                                  "superseded"};
    USF_TRY(usf_row_to_json(row, out, err));
    for (size_t i = 0; i < USF_COUNT(working_columns); i++)
        json_object_del(*out, working_columns[i]);
    if (is_unverified(row)) {
        USF_TRY(usf_json_set(*out, "claimed_vin", json_string(usf_row_text(row, "vin")), err));
        USF_TRY(usf_json_set(*out, "vin", json_null(), err));
    }
    return usf_json_set(*out, "refusal", describe_refusal(row), err);
}

static usf_status describe_all(const usf_rows *rows, bool only_refused, json_t **out,
                               usf_error *err)
{
    USF_TRY(usf_json_keep(out, json_array(), err));
    for (usf_row row = {rows, 0}; row.index < usf_rows_count(rows); row.index++) {
        USF_OWNED(json_t) *entry = NULL;
        if (usf_row_bool(row, "superseded") || (only_refused && usf_row_null(row, "refused")))
            continue;
        USF_TRY(describe(row, &entry, err));
        USF_TRY(usf_json_push(*out, USF_TAKE(entry), err));
    }
    return USF_OK;
}

static usf_status fail_for_unopened(usf_db *db, const usf_id *nonce, usf_error *err)
{
    USF_OWNED(usf_rows) *rows = NULL;
    USF_TRY(usf_db_query(db, order_sql, USF_PARAMS(usf_param_id(nonce)), &rows, err));
    usf_row row = {rows, 0};
    if (usf_rows_count(rows) == 0)
        return usf_fail(err, USF_NOT_FOUND, "unknown-round", "round %s was never opened",
                        usf_id_hex(nonce).text);
    return usf_fail(
        err, USF_NOT_FOUND, "unknown-round",
        "round %s was never opened: %s vehicle %s was refused at %s: %s", usf_id_hex(nonce).text,
        is_unverified(row) ? "an unverified order that claims to be from" : "the order of",
        usf_row_text(row, "vin"), usf_row_text(row, "refused"), usf_row_text(row, "detail"));
}

usf_status usf_round_describe(usf_db *db, const usf_id *nonce, json_t **out, usf_error *err)
{
    USF_OWNED(usf_rows) *rows = NULL;
    USF_OWNED(usf_rows) *steps = NULL;
    USF_TRY(usf_db_query(db, round_sql, USF_PARAMS(usf_param_id(nonce)), &rows, err));
    if (usf_rows_count(rows) == 0)
        return fail_for_unopened(db, nonce, err);
    USF_TRY(usf_db_query(db, steps_sql, USF_PARAMS(usf_param_id(nonce)), &steps, err));
    json_t *list = NULL;
    USF_TRY(describe((usf_row){rows, 0}, out, err));
    USF_TRY(usf_rows_to_json(steps, &list, err));
    return usf_json_set(*out, "steps", list, err);
}

usf_status usf_rounds_list(usf_db *db, usf_round_filter filter, const usf_id *after, size_t most,
                           json_t **out, usf_error *err)
{
    USF_OWNED(usf_rows) *rows = NULL;
    bool has_index = filter.state && strcmp(filter.state, "completed") != 0;
    const char *sql = has_index ? list_by_state_sql : list_sql;
    USF_TRY(usf_db_query(db, filter.vin ? list_by_vin_sql : sql,
                         USF_PARAMS(usf_param_text(filter.vin),
                                    after ? usf_param_id(after) : usf_param_bytes((usf_view){0}),
                                    usf_param_text(filter.state), usf_param_int((int64_t)most)),
                         &rows, err));
    return describe_all(rows, false, out, err);
}

usf_status usf_rounds_list_newest(usf_db *db, usf_round_filter filter, usf_round_place *place,
                                  json_t **out, usf_error *err)
{
    bool only_refused = filter.state && strcmp(filter.state, "refused") == 0;
    const char *states = only_refused   ? "open failed expired"
                         : filter.state ? filter.state
                                        : "open failed expired completed";
    USF_OWNED(usf_rows) *rows = NULL;
    USF_TRY(usf_db_query(db, filter.vin ? newest_by_vin_sql : newest_sql,
                         USF_PARAMS(usf_param_text(filter.vin), usf_param_text(states),
                                    usf_param_int(place->time_us), usf_param_id(&place->nonce),
                                    usf_param_bool(only_refused || !filter.state)),
                         &rows, err));
    *place = (usf_round_place){0};
    if (usf_rows_count(rows) >= WINDOW) {
        usf_row last = {rows, usf_rows_count(rows) - 1};
        place->nonce = usf_row_id(last, "round");
        USF_TRY(usf_time_parse_us(usf_row_text(last, "place"), &place->time_us, err));
    }
    return describe_all(rows, only_refused, out, err);
}
