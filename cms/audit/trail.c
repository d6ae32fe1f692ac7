/* GET /v1/audit/chains, /v1/audit/records and /v1/audit/rows: the audit trail as it is stored.
 *
 * The auditor's client verifies the trail, and must see whatever a forger wrote. So no query here
 * may leave out a row for being odd: ids and numbers may be any that the columns can hold. Values
 * are cut to a length that no genuine one reaches, which bounds the size of an answer. */
#include "routes.h"

#include "base/encoding.h"
#include "format/trail.h"

#include <string.h>

#define CHAINS_IN_PAGE 100
#define MAX_ID_SIZE 64

#define BASE64(column) "translate(encode(substr(" column ", 1, 65536), 'base64'), E'\\n', '')"
/* The table's least chain id above `ids.id`, or its least of all if that is NULL. */
#define NEXT_ID(table, column)                                                                     \
    "(SELECT substr(t." column ", 1, 64) FROM ledger." table " t"                                  \
    "  WHERE t." column " >= coalesce(ids.id || '\\x00'::bytea, '')"                               \
    "    AND substr(t." column ", 1, 64) IS DISTINCT FROM ids.id ORDER BY t." column " LIMIT 1)"
/* to_char would show a year BC as the same year AD. */
#define SELECT_ROWS                                                                                \
    "SELECT '" USF_ROW_FORMAT "'::text AS type, chain, seq,"                                       \
    " CASE WHEN time > 'epoch' THEN ledger.precise_time_text(time) END AS time,"                   \
    " left(service, 300) AS service, left(role, 300) AS role, left(caller, 300) AS caller,"        \
    " left(request, 300) AS request, left(step, 300) AS step, substr(round, 1, 64) AS round,"      \
    " left(vin, 300) AS vin, left(key, 300) AS key, substr(digest, 1, 64) AS digest,"              \
    " left(outcome, 300) AS outcome, left(detail, 300) AS detail, substr(hash, 1, 64) AS hash"     \
    " FROM ledger.events e WHERE "
#define IN_PERIOD                                                                                  \
    "e.time >= coalesce(ledger.time($1), '-infinity')"                                             \
    " AND ($2 IS NULL OR e.time < ledger.time($2))"

/* clang-format off */
/* Whether the row `r` names the part. The detail of a success begins with it, and a refusal's may
 * have it as any word. */
#define NAMES(r, part)                                                                             \
    "(" r ".step IN ('software-key', 'publish-release', 'withdraw-release', 'admit-release')"      \
    " AND CASE " r ".outcome WHEN 'ok' THEN split_part(" r ".detail, ' ', 1) = " part              \
    "     ELSE " part " = ANY (string_to_array(" r ".detail, ' ')) END)"
/* Whether the request of the row `r` admitted a release of the part. Its rows are next to each
 * other: one for each release, and one for each approver. */
#define ADMITS(r, part)                                                                            \
    "(SELECT true FROM ledger.events a WHERE a.chain = " r ".chain"                                \
    "    AND a.seq BETWEEN greatest(" r ".seq, 300) - 300 AND least(" r ".seq, 1e18::bigint) + 300"\
    "    AND a.request = " r ".request AND a.step = 'admit-release' AND a.outcome = 'ok'"          \
    "    AND split_part(a.detail, ' ', 1) = " part " LIMIT 1)"
/* Only rows of releases name a part. The others belong to it through their round's offer, through
 * another row of their preparation round, through the withdrawal that they follow, or through their
 * campaign's admission. */
#define OF_PART(part)                                                                              \
    " AND (" part " IS NULL OR " NAMES("e", part) " OR CASE"                                       \
    "  WHEN e.step = 'withdrawal-reason' THEN (SELECT true FROM ledger.events n"                   \
    "       WHERE n.chain = e.chain AND n.seq = greatest(e.seq, 1) - 1"                            \
    "         AND " NAMES("n", part) " LIMIT 1)"                                                   \
    "  WHEN e.step = 'use-approval' AND e.detail LIKE '%: start-campaign, %'"                      \
    "       THEN " ADMITS("e", part)                                                               \
    "  WHEN e.step LIKE '%-campaign' THEN (SELECT true FROM ledger.events n"                       \
    "       WHERE substr(n.digest, 1, 8) = substr(e.digest, 1, 8) AND n.digest = e.digest"         \
    "         AND n.step = 'start-campaign' AND " ADMITS("n", part) " LIMIT 1)"                    \
    "  WHEN e.round IS NULL THEN false"                                                            \
    "  WHEN e.vin IS NULL THEN (SELECT true FROM ledger.events n"                                  \
    "       WHERE n.round = e.round AND " NAMES("n", part) " LIMIT 1)"                             \
    "  ELSE (SELECT position(convert_to('\"part\":\"' || " part " || '\"', 'UTF8') IN answer) > 0" \
    "          FROM cms.offers o WHERE o.round = e.round) END)"
#define SEARCH(indexed)                                                                            \
    SELECT_ROWS indexed " AND " IN_PERIOD " AND ($3 IS NULL OR key = $3)"                          \
                        " AND ($4 IS NULL OR vin = $4) AND ($5 IS NULL OR round = $5)"             \
                        " AND ($6 IS NULL OR digest = $6) AND ($7 IS NULL OR"                      \
                        " (e.time, chain, seq) > (ledger.time($7), $8, $9))" OF_PART("$10")        \
                        " ORDER BY e.time, chain, seq FETCH FIRST 1000 ROWS WITH TIES"

/* Lists every chain id that any of the three tables has, so that rows without a chain show too. One
 * statement reads a chain's head and its highest row number, so the two agree however fast the
 * chain grows. */
static const char chains_sql[] =
    "WITH RECURSIVE ids (id, n) AS (SELECT $1, 0 UNION ALL"
    " SELECT least(" NEXT_ID("chains", "id") ", " NEXT_ID("events", "chain") ", "
                     NEXT_ID("checkpoints", "chain") "), n + 1"
    "   FROM ids WHERE n = 0 OR (id IS NOT NULL AND n < $2))"
    "SELECT '" USF_CHAIN_FORMAT "'::text AS type, ids.id AS chain, left(format, 300) AS format,"
    " left(service, 300) AS service, ledger.time_text(opened) AS opened, seq,"
    " substr(hash, 1, 64) AS hash, " BASE64("certificates") " AS certificates, "
      BASE64("signature") " AS signature,"
    " greatest(seq, (SELECT max(seq) FROM ledger.events WHERE chain = ids.id),"
    "          (SELECT max(seq) FROM ledger.checkpoints WHERE chain = ids.id)) AS last"
    " FROM ids LEFT JOIN ledger.chains USING (id) WHERE n > 0 AND ids.id IS NOT NULL ORDER BY n";
static const char first_seq_sql[] =
    "SELECT least((SELECT min(seq) FROM ledger.events WHERE chain = $1 AND seq >= $2),"
    "             (SELECT min(seq) FROM ledger.checkpoints WHERE chain = $1 AND seq >= $2)) AS seq";
/* A page spans 1,000 row numbers, so only forged rows that repeat a number can reach the LIMIT. The
 * page then shows some of them, which is enough for a finding. */
static const char rows_sql[] =
    SELECT_ROWS IN_PERIOD " AND chain = $3 AND seq BETWEEN $4 AND $5"
    " AND ($6 IS NULL OR key = $6)" OF_PART("$7") " ORDER BY seq LIMIT 2000";
static const char checkpoints_sql[] =
    "SELECT '" USF_CHECKPOINT_FORMAT "'::text AS type, chain,"
    " (SELECT left(service, 300) FROM ledger.chains WHERE id = $3) AS service, seq,"
    " substr(hash, 1, 64) AS hash, ledger.time_text(time) AS time, final, "
      BASE64("substr(signature, 1, 2048)") " AS signature"
    " FROM ledger.checkpoints e WHERE " IN_PERIOD " AND chain = $3 AND seq BETWEEN $4 AND $5"
    " AND $6 IS NULL AND $7 IS NULL ORDER BY seq, final";
/* clang-format on */
static const char by_digest_sql[] =
    SEARCH("substr(digest, 1, 8) = substr($6, 1, 8) AND digest = $6");
static const char by_round_sql[] = SEARCH("round = $5");
static const char by_vin_sql[] = SEARCH("vin = $4");

/* A hex value of the URL's query as an SQL parameter, which is NULL if the query lacks it. */
typedef struct {
    uint8_t bytes[MAX_ID_SIZE];
    usf_param param;
} hex_value;

static usf_status read_hex(const usf_call *call, const char *name, hex_value *out, usf_error *err)
{
    const char *text = usf_http_query(call->request, name);
    size_t len = text ? strnlen(text, 2 * sizeof out->bytes) / 2 : 0;
    out->param = usf_param_if(text != NULL, usf_param_bytes((usf_view){out->bytes, len}));
    return text ? usf_within(usf_hex_decode(text, out->bytes, len, err), err, "%s", name) : USF_OK;
}

static usf_status read_time(const usf_call *call, const char *name, usf_param *out, usf_error *err)
{
    const char *text = usf_http_query(call->request, name);
    int64_t time_us = 0;
    if (text)
        USF_TRY(usf_within(usf_time_parse_us(text, &time_us, err), err, "%s", name));
    *out = usf_param_if(text != NULL, usf_param_int(time_us));
    return USF_OK;
}

/* Leaves `out` alone if the query has no such number. */
static usf_status read_seq(const usf_call *call, const char *name, int64_t *out, usf_error *err)
{
    const char *text = usf_http_query(call->request, name);
    if (!text)
        return USF_OK;
    return usf_within(usf_decimal_decode(text, INT64_MIN, INT64_MAX, out, err), err, "%s", name);
}

static usf_status read_name(const usf_call *call, const char *name, usf_param *out, usf_error *err)
{
    const char *text = usf_http_query(call->request, name);
    usf_name checked;
    *out = usf_param_text(text);
    return text ? usf_within(usf_name_parse(text, &checked, err), err, "%s", name) : USF_OK;
}

static usf_status select_json(usf_call *call, const char *sql, usf_params params, json_t **out,
                              usf_error *err)
{
    USF_OWNED(usf_rows) *rows = NULL;
    USF_TRY(usf_call_query(call, sql, params, &rows, err));
    return usf_rows_to_json(rows, out, err);
}

usf_status cms_list_chains(usf_call *call, usf_error *err)
{
    hex_value after;
    USF_OWNED(json_t) *chains = NULL;
    USF_TRY(read_hex(call, "after", &after, err));
    USF_TRY(select_json(call, chains_sql, USF_PARAMS(after.param, usf_param_int(CHAINS_IN_PAGE)),
                        &chains, err));
    json_t *next = json_object_get(json_array_get(chains, CHAINS_IN_PAGE - 1), "chain");
    return usf_call_answer(call, json_pack("{sO* sO}", "next", next, "chains", chains), err);
}

/* Puts each checkpoint after the row that it seals. */
static usf_status interleave(const json_t *rows, const json_t *checkpoints, json_t *out,
                             usf_error *err)
{
    for (size_t r = 0, c = 0; r < json_array_size(rows) || c < json_array_size(checkpoints);) {
        json_t *row = json_array_get(rows, r);
        json_t *checkpoint = json_array_get(checkpoints, c);
        bool row_first = row && (!checkpoint || usf_trail_seq(row) <= usf_trail_seq(checkpoint));
        USF_TRY(usf_json_push(out, json_incref(row_first ? row : checkpoint), err));
        *(row_first ? &r : &c) += 1;
    }
    return USF_OK;
}

/* A page is a range of row numbers, and not a count of rows. So its cost is bounded whatever the
 * filter, and two rows with the same number always come in the same page. */
usf_status cms_read_chain(usf_call *call, usf_error *err)
{
    hex_value chain;
    usf_param since, until, key, part;
    int64_t from = INT64_MIN;
    int64_t to = INT64_MAX;
    USF_TRY(read_hex(call, "chain", &chain, err));
    if (chain.param.null)
        return usf_fail(err, USF_MALFORMED, "malformed-query", "the query names no chain");
    USF_TRY(read_seq(call, "from", &from, err));
    USF_TRY(read_seq(call, "to", &to, err));
    USF_TRY(read_time(call, "since", &since, err));
    USF_TRY(read_time(call, "until", &until, err));
    USF_TRY(read_name(call, "key", &key, err));
    USF_TRY(read_name(call, "part", &part, err));

    USF_OWNED(usf_rows) *found = NULL;
    USF_TRY(usf_call_query(call, first_seq_sql, USF_PARAMS(chain.param, usf_param_int(from)),
                           &found, err));
    int64_t first = usf_row_int((usf_row){found, 0}, "seq");
    int64_t last = 0;
    if (usf_row_null((usf_row){found, 0}, "seq") || first > to)
        return usf_call_answer(call, json_pack("{s[]}", "records"), err);
    if (__builtin_add_overflow(first, USF_PAGE_SIZE - 1, &last) || last > to)
        last = to;

    usf_params params =
        USF_PARAMS(since, until, chain.param, usf_param_int(first), usf_param_int(last), key, part);
    USF_OWNED(json_t) *rows = NULL;
    USF_OWNED(json_t) *checkpoints = NULL;
    USF_OWNED(json_t) *records = json_array();
    USF_TRY(select_json(call, rows_sql, params, &rows, err));
    USF_TRY(select_json(call, checkpoints_sql, params, &checkpoints, err));
    USF_TRY(interleave(rows, checkpoints, records, err));
    USF_TRY(usf_call_answer(call, json_pack("{sO}", "records", records), err));
    return last < to ? usf_json_set(call->answer, "next", json_integer(last + 1), err) : USF_OK;
}

usf_status cms_search_rows(usf_call *call, usf_error *err)
{
    hex_value round, digest, after_chain;
    usf_param since, until, key, part, vin, after_time;
    int64_t after_seq = INT64_MAX;
    USF_TRY(read_time(call, "since", &since, err));
    USF_TRY(read_time(call, "until", &until, err));
    USF_TRY(read_name(call, "key", &key, err));
    USF_TRY(read_name(call, "part", &part, err));
    USF_TRY(read_name(call, "vin", &vin, err));
    USF_TRY(read_hex(call, "round", &round, err));
    USF_TRY(read_hex(call, "digest", &digest, err));
    USF_TRY(read_time(call, "after_time", &after_time, err));
    USF_TRY(read_hex(call, "after_chain", &after_chain, err));
    USF_TRY(read_seq(call, "after_seq", &after_seq, err));
    const char *sql = !round.param.null    ? by_round_sql
                      : !digest.param.null ? by_digest_sql
                      : !vin.null          ? by_vin_sql
                                           : NULL;
    if (!sql)
        return usf_fail(err, USF_MALFORMED, "malformed-query",
                        "the query names no vin, round or digest");
    USF_OWNED(json_t) *rows = NULL;
    USF_TRY(select_json(call, sql,
                        USF_PARAMS(since, until, key, vin, round.param, digest.param, after_time,
                                   after_chain.param, usf_param_int(after_seq), part),
                        &rows, err));
    return usf_call_answer(
        call, json_pack("{sb sO}", "more", json_array_size(rows) >= USF_PAGE_SIZE, "rows", rows),
        err);
}
