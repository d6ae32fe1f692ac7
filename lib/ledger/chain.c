#include "ledger/chain.h"

static const char open_sql[] = "SELECT ledger.open_chain($1, $2, $3, $4, $5), ledger.make_room()";
/* The condition reads no row. It is there to fail if we have lost a right that requests need. */
static const char trial_sql[] =
    "SELECT ledger.open_chain($1, '', '', 0, '')"
    " WHERE NOT EXISTS (SELECT FROM ledger.rounds, ledger.steps, ledger.chains WHERE false)";
static const char head_sql[] = "SELECT seq, hash FROM ledger.chains WHERE id = $1";
static const char seal_sql[] = "SELECT ledger.seal($1, $2, $3, $4, $5, $6)";

usf_status usf_chain_begin(usf_chain *chain, usf_error *err)
{
    usf_chain fresh = {.service = chain->service, .audit_key = chain->audit_key};
    USF_TRY(usf_id_random(&fresh.id, err));
    USF_TRY(usf_trail_genesis(&fresh.id, fresh.service.text, &fresh.head.hash, err));
    *chain = fresh;
    return USF_OK;
}

static usf_status sign_head(const usf_chain *chain, bool final, usf_checkpoint *point,
                            usf_buf *signature, usf_error *err)
{
    *point = (usf_checkpoint){chain->id,        chain->service, chain->head.seq,
                              chain->head.hash, usf_time_now(), final};
    usf_digest digest;
    USF_TRY(usf_checkpoint_digest(point, &digest, err));
    return usf_identity_sign(chain->audit_key, &digest, signature, err);
}

/* Stores the chain with its audit certificates, and a signature over its empty head, which shows
 * that the holder of the audit key began it. */
static usf_status register_chain(const usf_chain *chain, usf_conn *conn, usf_error *err)
{
    usf_checkpoint opening;
    USF_OWNED(usf_buf) signature = {0};
    USF_TRY(sign_head(chain, false, &opening, &signature, err));
    USF_OWNED(usf_buf) der = {0};
    USF_TRY(usf_certs_to_der(&chain->audit_key->chain, &der, err));
    return usf_conn_query(conn, open_sql,
                          USF_PARAMS(usf_param_id(&chain->id), usf_param_text(USF_TRAIL_FORMAT),
                                     usf_param_bytes(usf_buf_view(&der)),
                                     usf_param_int(opening.time),
                                     usf_param_bytes(usf_buf_view(&signature))),
                          NULL, err);
}

usf_status usf_chain_try_writing(usf_conn *txn, size_t rows, usf_error *err)
{
    usf_chain chain = {0};
    USF_TRY(usf_chain_begin(&chain, err));
    USF_OWNED(usf_append) append = usf_append_begin(&chain.id, &chain.service, &chain.head);
    const usf_event event = {.step = {"trial"}, .outcome = "ok"};
    for (size_t i = 0; i < rows; i++)
        USF_TRY(usf_append_add_event(&append, &(usf_actor){0}, &event, err));
    USF_TRY(usf_conn_query(txn, trial_sql, USF_PARAMS(usf_param_id(&chain.id)), NULL, err));
    return usf_append_send(&append, txn, USF_ANY_TRUST, err);
}

usf_status usf_chain_append(usf_chain *chain, usf_conn *conn, usf_entry *const *entries,
                            size_t count, usf_error *err)
{
    USF_OWNED(usf_append) append = usf_append_begin(&chain->id, &chain->service, &chain->head);
    for (size_t i = 0; i < count; i++)
        USF_TRY(usf_append_add_entry(&append, entries[i], err));
    if (!chain->registered)
        USF_TRY(register_chain(chain, conn, err));
    usf_status status = usf_append_send(&append, conn, entries[0]->trust, err);
    if (status == USF_OK && entries[0]->txn)
        status = usf_conn_commit(conn, err);
    if (status == USF_UNAVAILABLE && !usf_conn_aborted(conn))
        chain->doubts[chain->doubt_count++ % USF_COUNT(chain->doubts)] = append.after;
    USF_TRY(status);
    chain->head = append.after;
    chain->registered = true;
    chain->doubt_count = 0;
    return USF_OK;
}

usf_status usf_chain_reconcile(usf_chain *chain, usf_conn *conn, bool *ours, usf_error *err)
{
    USF_OWNED(usf_rows) *rows = NULL;
    USF_TRY(usf_conn_query(conn, head_sql, USF_PARAMS(usf_param_id(&chain->id)), &rows, err));
    usf_head stored = {usf_row_int((usf_row){rows, 0}, "seq"),
                       usf_row_digest((usf_row){rows, 0}, "hash")};
    *ours = false;
    for (size_t i = 0; !*ours && i < chain->doubt_count && i < USF_COUNT(chain->doubts); i++)
        *ours = chain->doubts[i].seq == stored.seq &&
                usf_digest_equal(&chain->doubts[i].hash, &stored.hash);
    if (*ours) {
        chain->head = stored;
        chain->registered = true;
    }
    /* Each commit in doubt expects the old head, so none can go through once the head has moved. */
    bool moved = stored.seq != chain->head.seq ||
                 (stored.seq && !usf_digest_equal(&stored.hash, &chain->head.hash));
    if (*ours || (moved && chain->doubt_count <= USF_COUNT(chain->doubts)))
        chain->doubt_count = 0;
    return USF_OK;
}

usf_status usf_chain_seal(const usf_chain *chain, usf_db *db, bool final, json_t **checkpoint,
                          usf_error *err)
{
    usf_checkpoint point;
    USF_OWNED(usf_buf) signature = {0};
    /* A final checkpoint says that no row follows, which a commit in doubt could yet make false. */
    final = final && chain->doubt_count == 0;
    USF_TRY(sign_head(chain, final, &point, &signature, err));
    USF_TRY(
        usf_json_keep(checkpoint, usf_checkpoint_to_json(&point, usf_buf_view(&signature)), err));
    return usf_db_query(db, seal_sql,
                        USF_PARAMS(usf_param_id(&point.chain), usf_param_int(point.seq),
                                   usf_param_bool(final), usf_param_digest(&point.hash),
                                   usf_param_int(point.time),
                                   usf_param_bytes(usf_buf_view(&signature))),
                        NULL, err);
}
