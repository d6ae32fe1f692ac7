/* POST /v1/vehicle-reports: takes a vehicle's signed report of what it installed in a round. The
 * report is stored as it was signed, and may name only what that round offered. A vehicle may be
 * offline for long, so the round may have expired.
 *
 * The route takes status reports too, which say why the vehicle has not installed its package.
 * Whoever carries them can delay and repeat them, so one enters the history only if nothing later
 * is there. The last row of a round's item is therefore the vehicle's last word on it. */
#include "campaigns/review.h"
#include "fleet/fleet.h"
#include "routes.h"
#include "trust/trust.h"

#include "format/documents/report.h"
#include "service/vehicle_documents.h"

#include <inttypes.h>
#include <string.h>

static const char round_sql[] =
    "SELECT r.state, o.answer, date_part('epoch', r.opened)::bigint AS opened,"
    "       CASE $3 WHEN 0 THEN (SELECT digest FROM cms.reports WHERE round = $1)"
    "            ELSE (SELECT digest FROM cms.status_reports WHERE round = $1 AND sequence = $3)"
    "       END AS reported"
    "  FROM ledger.rounds r LEFT JOIN cms.offers o ON o.round = r.nonce"
    " WHERE r.nonce = $1 AND r.vin = $2";

/* The rounds `next` of the same vehicle that have a newer order than the round $1. Orders are
 * compared by their signing times, since an old order may be packed late. Where those do not
 * decide, a newer order is one that was opened later and expires no earlier. */
#define NEWER_ROUNDS                                                                               \
    " FROM ledger.rounds r JOIN ledger.rounds next ON next.vin = r.vin"                            \
    " WHERE r.nonce = $1 AND next.nonce <> $1"                                                     \
    "   AND CASE WHEN next.made <> r.made THEN next.made > r.made"                                 \
    "            ELSE next.opened > r.opened AND next.expires >= r.expires END"

/* Stores the report, and a row of history for each result. `runs` marks a row as what the vehicle
 * runs at present, so it is not set if the vehicle has since made a newer order. */
static const char store_sql[] =
    "WITH results AS ("
    "    SELECT * FROM unnest($6, $7, $8, $9, $10) AS r (event, ecu, part, version, reason)"
    "), report AS ("
    "    INSERT INTO cms.reports (round, digest, signed, made)"
    "    VALUES ($1, $3, $4, to_timestamp(nullif($5, 0)))"
    ")"
    "INSERT INTO cms.history (vin, round, event, ecu, part, version, reason, runs)"
    " SELECT $2, $1, event, ecu, part, version, nullif(reason, ''), event = 'installed' AND"
    "        NOT EXISTS (SELECT" NEWER_ROUNDS ") FROM results";
/* Stores a status report, and a row of history for each item that the round offered. It adds no row
 * where the vehicle has said something later, in this round or in a newer one. */
static const char store_status_sql[] =
    "WITH report AS ("
    "    INSERT INTO cms.status_reports (round, sequence, state, checking, reason, digest, signed)"
    "    VALUES ($1, $3, $4, $5, $6, $7, $8)"
    ")"
    "INSERT INTO cms.history (vin, round, event, ecu, part, version, reason, runs)"
    " SELECT $2, $1, $4, ecu, part, version, $6, false"
    "   FROM cms.offers, json_to_recordset(convert_from(answer, 'UTF8')::json -> 'items')"
    "        AS item (ecu text, part text, version bigint)"
    "  WHERE round = $1 AND NOT EXISTS (SELECT FROM cms.reports WHERE round = $1)"
    "    AND NOT EXISTS (SELECT FROM cms.status_reports WHERE round = $1 AND sequence > $3)"
    "    AND NOT EXISTS (SELECT FROM cms.history h"
    "                     WHERE h.vin = $2 AND h.ecu = item.ecu AND h.part = item.part"
    "                       AND h.round IN (SELECT next.nonce" NEWER_ROUNDS "))";
/* Two workers may bring reports of one round at once, and each must see the other's. */
static const char lock_sql[] =
    "SELECT pg_advisory_xact_lock(hashtextextended('report ' || encode($1, 'hex'), 0))";

/* The vehicle's certificate may have expired while the report waited, so `at` is when its round was
 * opened, or 0 if there is no such round. */
static usf_status check_chain(usf_call *call, const usf_certs *chain, usf_time at, usf_error *err)
{
    usf_status status = cms_check_chain(call, USF_ANCHORS_VEHICLES, chain, USF_FOR_SIGNING, 0, err);
    if (status == USF_OK || !at || !usf_error_is(err, "certificate-expired"))
        return status;
    return cms_check_chain(call, USF_ANCHORS_VEHICLES, chain, USF_FOR_SIGNING, at, err);
}

static usf_status find_enrolled_chain(usf_call *call, const usf_vin *vin, usf_time opened,
                                      usf_certs *out, usf_error *err)
{
    USF_TRY(cms_vehicle_chain(call, vin, "signing", out, err));
    return usf_within(check_chain(call, out, opened, err), err, "vehicle %s", vin->text);
}

static usf_status check_offered(usf_row round, const usf_report *report, usf_error *err)
{
    if (strcmp(usf_row_text(round, "state"), "completed") != 0 || usf_row_null(round, "answer"))
        return usf_fail(err, USF_CONFLICT, "out-of-order", "no package was made in round %s",
                        usf_id_hex(&report->nonce).text);
    USF_OWNED(json_t) *offer = NULL;
    USF_OWNED(usf_items) offered = {0};
    USF_TRY(usf_json_parse(usf_row_bytes(round, "answer"), &offer, err));
    USF_TRY(usf_items_from_json(json_object_get(offer, "items"), &offered, err));
    for (size_t i = 0; i < report->results.count; i++) {
        const usf_item *item = &report->results.items[i].item;
        const usf_item *found = usf_items_find(&offered, item);
        if (!found || found->version != item->version)
            return usf_fail(err, USF_CONFLICT, "not-offered",
                            "round %s did not offer %s version %" PRId64 " for ECU \"%s\"",
                            usf_id_hex(&report->nonce).text, item->part.text, item->version,
                            item->ecu.text);
    }
    return USF_OK;
}

static size_t count_installed(const usf_report *report)
{
    size_t installed = 0;
    for (size_t i = 0; i < report->results.count; i++)
        installed += report->results.items[i].status == USF_RESULT_INSTALLED;
    return installed;
}

static usf_status store_results(usf_call *call, const usf_report *report,
                                const usf_vehicle_document *document, usf_error *err)
{
    USF_OWNED(usf_batch) results =
        USF_BATCH({"event", USF_SQL_TEXT}, {"ecu", USF_SQL_TEXT}, {"part", USF_SQL_TEXT},
                  {"version", USF_SQL_BIGINT}, {"reason", USF_SQL_TEXT});
    for (size_t i = 0; i < report->results.count; i++) {
        const usf_result *result = &report->results.items[i];
        USF_TRY(usf_batch_add(&results,
                              USF_PARAMS(usf_param_text(usf_result_status_name(result->status)),
                                         usf_param_text(result->item.ecu.text),
                                         usf_param_text(result->item.part.text),
                                         usf_param_int(result->item.version),
                                         usf_param_text(result->reason.text)),
                              err));
    }
    usf_param params[10] = {usf_param_id(&report->nonce), usf_param_text(report->vin.text),
                            usf_param_digest(&document->digest),
                            usf_param_bytes(usf_buf_view(&document->bytes)),
                            usf_param_int(document->signed_at)};
    size_t count = 5 + usf_batch_params(&results, params + 5);
    USF_TRY(usf_call_query(call, store_sql, (usf_params){params, count}, NULL, err));
    size_t installed = count_installed(report);
    return usf_call_recordf(call, (usf_note){0}, err, "%zu installed, %zu failed", installed,
                            report->results.count - installed);
}

static usf_status store_status(usf_call *call, const usf_report *report,
                               const usf_vehicle_document *document, usf_error *err)
{
    const usf_vehicle_status *status = &report->status;
    const char *state = usf_vehicle_state_name(status->state);
    const char *check =
        status->state == USF_STATE_REFUSED ? usf_package_check_name(status->check) : NULL;
    USF_TRY(usf_call_query(
        call, store_status_sql,
        USF_PARAMS(usf_param_id(&report->nonce), usf_param_text(report->vin.text),
                   usf_param_int(status->sequence), usf_param_text(state), usf_param_text(check),
                   usf_param_text(status->reason.text), usf_param_digest(&document->digest),
                   usf_param_bytes(usf_buf_view(&document->bytes))),
        NULL, err));
    return usf_call_recordf(call, (usf_note){0}, err, "%s: %s%s%s", state, status->reason.text,
                            check ? ", checking " : "", check ? check : "");
}

static usf_status store(usf_call *call, const usf_report *report,
                        const usf_vehicle_document *document, usf_error *err)
{
    USF_TRY(usf_call_begin_change(call, err));
    USF_TRY(usf_call_query(call, lock_sql, USF_PARAMS(usf_param_id(&report->nonce)), NULL, err));
    USF_TRY(
        (usf_report_is_final(report) ? store_results : store_status)(call, report, document, err));
    return cms_campaigns_take_report(call, report, err);
}

static usf_status answer(usf_call *call, const usf_report *report, usf_error *err)
{
    size_t installed = count_installed(report);
    USF_TRY(usf_call_answer(call,
                            json_pack("{ss ss sI sI}", "vin", report->vin.text, "round",
                                      usf_id_hex(&report->nonce).text, "installed",
                                      (json_int_t)installed, "failed",
                                      (json_int_t)(report->results.count - installed)),
                            err));
    return usf_report_is_final(report)
               ? USF_OK
               : usf_vehicle_status_attach(&report->status, call->answer, err);
}

usf_status cms_record_report(usf_call *call, usf_error *err)
{
    USF_OWNED(usf_vehicle_document) document = {0};
    USF_OWNED(usf_report) report = {0};
    USF_TRY(usf_vehicle_document_parse(call, "report", &document, err));
    /* The VIN says whose certificate to verify with; nothing else is believed before that. */
    USF_TRY(usf_report_read(usf_signed_peek(document.signed_data), &report, err));
    usf_call_about(call, &(usf_note){.round = &report.nonce, .vin = report.vin.text});

    usf_hex nonce = usf_id_hex(&report.nonce);
    USF_OWNED(usf_rows) *rows = NULL;
    USF_TRY(usf_call_query(call, round_sql,
                           USF_PARAMS(usf_param_id(&report.nonce), usf_param_text(report.vin.text),
                                      usf_param_int(report.status.sequence)),
                           &rows, err));
    usf_row round = {rows, 0};
    USF_OWNED(usf_certs) chain = {0};
    USF_TRY(find_enrolled_chain(call, &report.vin, usf_row_int(round, "opened"), &chain, err));
    USF_TRY(usf_vehicle_document_verify(call, &document, &report.vin, &chain, err));
    if (usf_rows_count(rows) == 0)
        return usf_fail(err, USF_NOT_FOUND, "unknown-round", "vehicle %s has no round %s",
                        report.vin.text, nonce.text);
    USF_TRY(check_offered(round, &report, err));

    if (usf_row_null(round, "reported"))
        USF_TRY(store(call, &report, &document, err));
    else if (!usf_view_equal(usf_row_bytes(round, "reported"),
                             usf_view_array(document.digest.bytes)))
        return usf_fail(err, USF_CONFLICT, "report-taken", "round %s has another %s", nonce.text,
                        usf_report_is_final(&report) ? "report" : "status report of this sequence");
    return answer(call, &report, err);
}
