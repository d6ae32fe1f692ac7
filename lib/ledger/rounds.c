#include "ledger/rounds.h"

#include <string.h>

static const char read_sql[] =
    "SELECT r.vin, r.digest, r.signer, r.accepts, r.revoked,"
    "       date_part('epoch', r.expires)::bigint AS expires,"
    "       r.swept OR r.state = 'expired' OR r.expires <= now() AS expired,"
    "       r.state = 'failed' AS failed, s.step, s.request, s.facts, s.mac, s.trust,"
    "       CASE WHEN s.step = ANY (string_to_array($2, ' ')) THEN s.answer END AS answer"
    "  FROM ledger.rounds r LEFT JOIN ledger.steps s ON s.round = r.nonce WHERE r.nonce = $1";
static const char order_sql[] = "SELECT ecus FROM ledger.rounds WHERE nonce = $1";
static const char sweep_sql[] = "SELECT * FROM ledger.sweep($1)";
static const char revoke_sql[] = "SELECT * FROM ledger.revoke_rounds($1)";

void usf_stored_round_cleanup(usf_stored_round *round)
{
    usf_rows_cleanup(&round->rows);
    *round = (usf_stored_round){0};
}

usf_status usf_round_read(usf_db *db, const usf_id *nonce, const char *answers,
                          usf_stored_round *out, usf_error *err)
{
    USF_TRY(usf_db_query(db, read_sql, USF_PARAMS(usf_param_id(nonce), usf_param_text(answers)),
                         &out->rows, err));
    if (usf_rows_count(out->rows) == 0)
        return usf_fail(err, USF_NOT_FOUND, "unknown-round", "round %s was never opened",
                        usf_id_hex(nonce).text);
    usf_row row = {out->rows, 0};
    out->round = (usf_round){*nonce, usf_row_int(row, "expires")};
    out->order = usf_row_digest(row, "digest");
    out->signer = usf_row_digest(row, "signer");
    out->accepts = (usf_suites)usf_row_int(row, "accepts") & USF_SUITES_ALL;
    out->abilities = (unsigned)usf_row_int(row, "accepts") & ~(unsigned)USF_SUITES_ALL;
    out->expired = usf_row_bool(row, "expired") || out->round.expires <= usf_time_now();
    out->revoked = usf_row_bool(row, "revoked") || usf_row_bool(row, "failed");
    if (usf_row_null(row, "vin"))
        return USF_OK;
    return usf_vin_parse(usf_row_text(row, "vin"), &out->round.vin, err);
}

usf_status usf_round_read_order(usf_db *db, const usf_id *nonce, usf_items *out,
                                usf_ecu_traits_list *traits, usf_error *err)
{
    USF_OWNED(usf_rows) *rows = NULL;
    USF_TRY(usf_db_query(db, order_sql, USF_PARAMS(usf_param_id(nonce)), &rows, err));
    if (usf_row_null((usf_row){rows, 0}, "ecus"))
        return usf_fail(err, USF_CONFLICT, USF_RACE, "the round has just ended");
    USF_OWNED(json_t) *ecus = json_loads(usf_row_text((usf_row){rows, 0}, "ecus"), 0, NULL);
    USF_TRY(usf_items_from_json(ecus, out, err));
    return traits ? usf_ecu_traits_read_attached(ecus, traits, err) : USF_OK;
}

bool usf_round_find_step(const usf_stored_round *round, const char *name, usf_stored_step *out)
{
    for (usf_row row = {round->rows, 0}; row.index < usf_rows_count(round->rows); row.index++) {
        if (strcmp(usf_row_text(row, "step"), name) == 0) {
            *out = (usf_stored_step){usf_row_digest(row, "request"), usf_row_text(row, "facts"),
                                     usf_row_bytes(row, "answer"), usf_row_text(row, "mac"),
                                     usf_row_int(row, "trust")};
            return true;
        }
    }
    return false;
}

usf_status usf_rounds_sweep(usf_entry *entry, size_t most, size_t *swept, usf_error *err)
{
    USF_OWNED(usf_rows) *rows = NULL;
    USF_TRY(usf_conn_query(entry->txn, sweep_sql, USF_PARAMS(usf_param_int((int64_t)most)), &rows,
                           err));
    *swept = usf_rows_count(rows);
    for (usf_row row = {rows, 0}; row.index < *swept; row.index++) {
        usf_id nonce = usf_row_id(row, "nonce");
        usf_note note = {"close-round", &nonce, usf_row_text(row, "vin"),
                         .detail = usf_row_text(row, "state")};
        USF_TRY(usf_entry_note(entry, &note, err));
    }
    return USF_OK;
}

usf_status usf_rounds_revoke(usf_entry *entry, const usf_vin *vin, const char *why, usf_error *err)
{
    USF_OWNED(usf_rows) *rows = NULL;
    USF_TRY(
        usf_conn_query(entry->txn, revoke_sql, USF_PARAMS(usf_param_text(vin->text)), &rows, err));
    for (usf_row row = {rows, 0}; row.index < usf_rows_count(rows); row.index++) {
        usf_id nonce = usf_row_id(row, "nonce");
        USF_TRY(usf_entry_note(entry, &(usf_note){"revoke-round", &nonce, vin->text, .detail = why},
                               err));
    }
    return USF_OK;
}
