#include "releases/withdrawals.h"

#include "base/text.h"

#include <string.h>

static const char read_sql[] =
    "SELECT ledger.time_text(w.time) AS time, left(w.role, 300) AS role,"
    "       left(w.caller, 300) AS caller,"
    "       (SELECT left(detail, 300) FROM ledger.events"
    "         WHERE (chain, seq, time) = (w.chain, w.seq + 1, w.time)"
    "           AND step = 'withdrawal-reason' LIMIT 1) AS reason"
    "  FROM ledger.events w"
    " WHERE substr(digest, 1, 8) = substr($1, 1, 8) AND digest = $1 AND key = $2"
    "   AND step = 'withdraw-release' AND outcome = 'ok' ORDER BY w.time LIMIT 100";

usf_status cms_record_withdrawal_reason(usf_call *call, const cms_release *release, usf_error *err)
{
    const char *given = "";
    char reason[sizeof call->subject.detail];
    if (json_object_get(call->body, "reason"))
        USF_TRY(usf_json_text(call->body, "reason", &given, err));
    if (!*given)
        return USF_OK;
    if (strlen(given) >= sizeof reason) {
        usf_error_set(err, USF_TOO_LARGE, "too-large",
                      "the reason is longer than the limit of %zu bytes", sizeof reason - 1);
        return usf_hint(err, "nothing was withdrawn; run it again with a shorter reason");
    }
    usf_text_copy(reason, sizeof reason, given);
    usf_text_sanitize(reason);
    if (strcmp(reason, given) != 0)
        USF_TRY(usf_json_set(call->answer, "warnings",
                             json_pack("[s]", "the reason was recorded with '?' in place of its "
                                              "line breaks and other control characters"),
                             err));
    return usf_call_record(call,
                           &(usf_note){"withdrawal-reason",
                                       .key = usf_id_hex(&release->key_id).text,
                                       .digest = &release->file, .detail = reason},
                           err);
}

usf_status cms_read_withdrawals(usf_call *call, const cms_release *release, json_t **out,
                                usf_error *err)
{
    USF_OWNED(usf_rows) *rows = NULL;
    usf_hex key = usf_id_hex(&release->key_id);
    USF_TRY(usf_call_query(call, read_sql,
                           USF_PARAMS(usf_param_digest(&release->file), usf_param_text(key.text)),
                           &rows, err));
    return usf_rows_to_json(rows, out, err);
}
