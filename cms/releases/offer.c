/* POST /v1/rounds/{nonce}/offer: decides which releases a round offers its vehicle.
 *
 * For each part that both the fleet record and the order list, the offer has the highest release
 * that is neither withdrawn nor revoked, and that the ECU can take (abilities.h). That release must
 * be above the version in the order, and not below the floor: the highest published version that
 * the vehicle has ever reported.
 *
 * The offer is a step of the round, so a retry gets the same software even after a new release. */
#include "fleet/fleet.h"
#include "releases/abilities.h"
#include "routes.h"
#include "trust/trust.h"

#include "base/refusals.h"

#include <string.h>

static const char newest_sql[] =
    "SELECT w.item, " CMS_RELEASE_COLUMNS
    " FROM unnest($1, $2, $3, $4) AS w (item, part, low, high),"
    " LATERAL (SELECT * FROM cms.releases WHERE part = w.part AND version BETWEEN w.low AND w.high"
    "           ORDER BY version DESC LIMIT 1) r";

/* A part that the order lists. Its item has the least version that may be offered. */
typedef struct {
    usf_item item;
    bool is_below_floor; /* The vehicle once reported a higher version than its order has. */
    const char *noted;   /* Why a release of it was last withheld; may be NULL. */
} candidate;

typedef USF_LIST(candidate) candidates;
USF_DEFINE_OWNED_LIST(candidates)

/* A part that the order leaves out is listed in `unreported`, and gets no update: its version is
 * not known, and the vehicle would refuse a package that held it. */
static usf_status find_least_versions(usf_call *call, candidates *parts, json_t *unreported,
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
        bool is_below_floor = running->version < part.version;
        if (!is_below_floor)
            part.version = running->version + 1;
        USF_TRY(usf_list_push(parts, ((candidate){part, is_below_floor}), err));
    }
    return USF_OK;
}

static usf_status ask_for_release(usf_batch *wanted, const candidates *parts, size_t item,
                                  int64_t highest, usf_error *err)
{
    return usf_batch_add(
        wanted,
        USF_PARAMS(usf_param_int((int64_t)item), usf_param_text(parts->items[item].item.part.text),
                   usf_param_int(parts->items[item].item.version), usf_param_int(highest)),
        err);
}

static json_t *describe(const usf_item *part, const cms_release *release)
{
    return json_pack("{ss ss sI ss sI ss ss}", "ecu", part->ecu.text, "part", release->part,
                     "version", (json_int_t)release->version, "url", release->url, "size",
                     (json_int_t)release->size, "sha256", usf_digest_hex(&release->file).text,
                     "software_key", usf_id_hex(&release->key_id).text);
}

/* Notes a version that the vehicle should have and cannot get. Its package does not show that it is
 * behind, so the operator must learn it from the offer. */
static usf_status withhold(json_t *offer, const usf_item *part, int64_t version, const char *reason,
                           usf_error *err)
{
    if (!json_object_get(offer, "withheld"))
        USF_TRY(usf_json_set(offer, "withheld", json_array(), err));
    return usf_json_push(json_object_get(offer, "withheld"),
                         json_pack("{ss ss sI ss}", "ecu", part->ecu.text, "part", part->part.text,
                                   "version", (json_int_t)version, "reason", reason),
                         err);
}

/* A part may have many releases for other hardware, so of several in a row that are held back for
 * one reason, only the newest is noted. */
static usf_status check_takes_it(usf_call *call, cms_abilities *abilities, candidate *part,
                                 const cms_release *release, json_t *offer, bool *out,
                                 usf_error *err)
{
    const char *reason = NULL;
    USF_TRY(cms_abilities_check(abilities, call, &part->item.ecu, release, &reason, err));
    *out = !reason;
    if (!reason || (part->noted && strcmp(part->noted, reason) == 0))
        return USF_OK;
    part->noted = reason;
    return withhold(offer, &part->item, release->version, reason, err);
}

/* Looks up the newest release in each range of `wanted`, and puts it in `chosen` if it can be
 * offered. Otherwise it adds the range below that release to `wanted`, for the next pass.
 *
 * Only a withdrawn or revoked release is passed over silently. A fault of the Producer's, such as a
 * forged row or a wrong anchor, fails the request, or the vehicle would be told that it is up to
 * date. */
static usf_status try_newest_releases(usf_call *call, cms_abilities *abilities, candidates *parts,
                                      usf_batch *wanted, json_t *chosen, json_t *offer,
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
        if (item >= parts->count || !usf_name_is(&parts->items[item].item.part, release.part) ||
            release.version < parts->items[item].item.version)
            return usf_fail(err, USF_INTERNAL, "database-error",
                            "a release is not the one asked for");
        bool takes_it = false;
        if (cms_release_check(call, &release, err) == USF_OK)
            USF_TRY(check_takes_it(call, abilities, &parts->items[item], &release, offer, &takes_it,
                                   err));
        else if (!usf_error_is_revocation(err))
            return usf_failure(err);
        if (!takes_it)
            USF_TRY(ask_for_release(wanted, parts, item, release.version - 1, err));
        else if (json_array_set_new(chosen, item, describe(&parts->items[item].item, &release)) !=
                 0)
            return usf_fail_memory(err);
    }
    return USF_OK;
}

static usf_status fill_offer(usf_call *call, json_t *offer, usf_error *err)
{
    USF_OWNED(candidates) parts = {0};
    USF_OWNED(cms_abilities) abilities = {0};
    USF_OWNED(usf_batch) wanted = USF_BATCH({"item", USF_SQL_BIGINT}, {"part", USF_SQL_TEXT},
                                            {"low", USF_SQL_BIGINT}, {"high", USF_SQL_BIGINT});
    USF_OWNED(json_t) *chosen = json_array();
    USF_TRY(find_least_versions(call, &parts, json_object_get(offer, "unreported"), err));
    for (size_t i = 0; i < parts.count; i++) {
        USF_TRY(ask_for_release(&wanted, &parts, i, USF_VERSION_MAX, err));
        USF_TRY(usf_json_push(chosen, json_null(), err));
    }
    while (wanted.count)
        USF_TRY(try_newest_releases(call, &abilities, &parts, &wanted, chosen, offer, err));
    for (size_t i = 0; i < parts.count; i++) {
        const candidate *part = &parts.items[i];
        json_t *item = json_array_get(chosen, i);
        if (json_is_object(item))
            USF_TRY(usf_json_push(json_object_get(offer, "items"), json_incref(item), err));
        else if (part->is_below_floor)
            USF_TRY(withhold(offer, &part->item, part->item.version, "below-floor", err));
    }
    return USF_OK;
}

/* The certificate that signed the order must still be enrolled and valid. */
static usf_status check_vehicle(usf_call *call, usf_error *err)
{
    const usf_vin *vin = &call->round.round.vin;
    USF_OWNED(usf_certs) chain = {0};
    USF_TRY(cms_vehicle_chain(call, vin, "signing", &chain, err));
    USF_TRY(usf_call_require_same_certificate(call, "signing", &chain, &call->round.signer, err));
    return usf_within(cms_check_chain(call, USF_ANCHORS_VEHICLES, &chain, USF_FOR_SIGNING, 0, err),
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
    USF_TRY(fill_offer(call, offer, err));
    USF_TRY(usf_json_dump(offer, &call->answer_bytes, err));
    USF_TRY(
        usf_call_finish_step(call, &step, json_object(), usf_buf_view(&call->answer_bytes), err));
    size_t offered = json_array_size(json_object_get(offer, "items"));
    size_t withheld = json_array_size(json_object_get(offer, "withheld"));
    return withheld ? usf_call_recordf(call, (usf_note){0}, err, "%zu parts, %zu withheld", offered,
                                       withheld)
                    : usf_call_recordf(call, (usf_note){0}, err, "%zu parts", offered);
}
