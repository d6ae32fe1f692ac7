/* Decides what a round offers its vehicle. It is a step, so a retry gets the same software even
 * after a new release. */
#include "releases.h"

#include <string.h>

static const char newest_sql[] =
    "SELECT w.item, " CMS_RELEASE_COLUMNS
    " FROM unnest($1, $2, $3, $4) AS w (item, part, low, high),"
    " LATERAL (SELECT * FROM cms.releases WHERE part = w.part AND version BETWEEN w.low AND w.high"
    "           ORDER BY version DESC LIMIT 1) r";

/* Gives the parts that the order lists, each with the least version that is an upgrade. Of any
 * other part nothing is known, and the vehicle would refuse a package that held it. */
static usf_status find_least_versions(usf_call *call, usf_items *parts, json_t *unreported,
                                      usf_error *err)
{
    const usf_round *round = &call->round.round;
    USF_OWNED(usf_items) reported = {0};
    USF_OWNED(usf_items) built = {0};
    USF_TRY(cms_read_fleet_record(call, &round->vin, &built, err));
    USF_TRY(usf_round_read_order(call->service->db, &round->nonce, &reported, err));
    for (size_t i = 0; i < built.count; i++) {
        usf_item part = built.items[i];
        const usf_item *running = usf_items_find(&reported, &part);
        if (!running) {
            USF_TRY(usf_json_push(
                unreported, json_pack("{ss ss}", "ecu", part.ecu.text, "part", part.part.text),
                err));
            continue;
        }
        if (running->version >= part.version)
            part.version = running->version + 1;
        USF_TRY(usf_list_push(parts, part, err));
    }
    return USF_OK;
}

static usf_status want(usf_batch *wanted, const usf_items *parts, size_t item, int64_t highest,
                       usf_error *err)
{
    return usf_batch_add(
        wanted,
        USF_PARAMS(usf_param_int((int64_t)item), usf_param_text(parts->items[item].part.text),
                   usf_param_int(parts->items[item].version), usf_param_int(highest)),
        err);
}

static json_t *describe(const usf_item *part, const cms_release *release)
{
    return json_pack("{ss ss sI ss sI ss ss}", "ecu", part->ecu.text, "part", release->part,
                     "version", (json_int_t)release->version, "url", release->url, "size",
                     (json_int_t)release->size, "sha256", usf_digest_hex(&release->file).text,
                     "software_key", usf_id_hex(&release->key_id).text);
}

/* Takes each wanted part's newest release, and leaves wanted those that must look further back.
 * A forged row or a stale CRL is an error, so that neither passes for "no update". */
static usf_status choose(usf_call *call, const usf_items *parts, usf_batch *wanted, json_t *chosen,
                         usf_error *err)
{
    usf_param params[4];
    USF_OWNED(usf_rows) *rows = NULL;
    USF_TRY(usf_call_query(call, newest_sql, (usf_params){params, usf_batch_params(wanted, params)},
                           &rows, err));
    usf_batch_cleanup(wanted);
    for (usf_row row = {rows, 0}; row.index < usf_rows_count(rows); row.index++) {
        size_t item = (size_t)usf_row_int(row, "item");
        cms_release release = cms_release_from_row(row);
        if (item >= parts->count || !usf_name_is(&parts->items[item].part, release.part) ||
            release.version < parts->items[item].version)
            return usf_fail(err, USF_INTERNAL, "database-error",
                            "a release is not the one asked for");
        usf_status status = cms_release_check(call, &release, err);
        if (status == USF_FORBIDDEN && strncmp(err->code, "crl-", strlen("crl-")) != 0)
            USF_TRY(want(wanted, parts, item, release.version - 1, err));
        else if (status != USF_OK)
            return status;
        else if (json_array_set_new(chosen, item, describe(&parts->items[item], &release)) != 0)
            return usf_fail_memory(err);
    }
    return USF_OK;
}

static usf_status decide(usf_call *call, json_t *items, json_t *unreported, usf_error *err)
{
    USF_OWNED(usf_items) parts = {0};
    USF_OWNED(usf_batch) wanted = {"itii"};
    USF_OWNED(json_t) *chosen = json_array();
    USF_TRY(find_least_versions(call, &parts, unreported, err));
    for (size_t i = 0; i < parts.count; i++) {
        USF_TRY(want(&wanted, &parts, i, USF_VERSION_MAX, err));
        USF_TRY(usf_json_push(chosen, json_null(), err));
    }
    while (wanted.count)
        USF_TRY(choose(call, &parts, &wanted, chosen, err));
    for (size_t i = 0; i < parts.count; i++)
        if (json_is_object(json_array_get(chosen, i)))
            USF_TRY(usf_json_push(items, json_incref(json_array_get(chosen, i)), err));
    return USF_OK;
}

/* The certificate that signed the order must still be enrolled and valid. */
static usf_status check_vehicle(usf_call *call, usf_error *err)
{
    const usf_vin *vin = &call->round.round.vin;
    USF_OWNED(usf_certs) chain = {0};
    USF_TRY(cms_vehicle_chain(call, vin, "signing", &chain, err));
    USF_TRY(usf_call_require_same_certificate(call, "signing", &chain, &call->round.signer, err));
    return usf_within(usf_snapshot_validate(call->snapshot, USF_ANCHORS_VEHICLES, &chain,
                                            USF_FOR_SIGNING, 0, err),
                      err, "vehicle %s", vin->text);
}

usf_status cms_make_offer(usf_call *call, usf_error *err)
{
    usf_step_request step = {USF_STEP_OFFER, .mac_keys = cms_mac_keys(call)};
    USF_TRY(usf_call_load_round(call, step.name, err));
    USF_TRY(usf_call_begin_step(call, &step, &call->answer_bytes, err));
    USF_TRY(usf_call_fail_round_if_revoked(call, check_vehicle(call, err), err));
    if (call->answer_bytes.len)
        return USF_OK;
    USF_OWNED(json_t) *offer = NULL;
    USF_TRY(usf_json_keep(&offer, json_pack("{s[] s[]}", "items", "unreported"), err));
    json_t *items = json_object_get(offer, "items");
    USF_TRY(decide(call, items, json_object_get(offer, "unreported"), err));
    USF_TRY(usf_json_dump(offer, &call->answer_bytes, err));
    USF_TRY(
        usf_call_finish_step(call, &step, json_object(), usf_buf_view(&call->answer_bytes), err));
    return usf_call_recordf(call, (usf_note){0}, err, "%zu parts", json_array_size(items));
}
