#include "releases/newest.h"

#include "base/refusals.h"

#include <string.h>

static const char newest_sql[] =
    "SELECT w.item, " CMS_RELEASE_COLUMNS
    " FROM unnest($1, $2, $3, $4) AS w (item, part, low, high),"
    " LATERAL (SELECT * FROM cms.releases WHERE part = w.part AND version BETWEEN w.low AND w.high"
    "           ORDER BY version DESC LIMIT 1) r";

/* A part that the order lists. */
typedef struct {
    const cms_part *part;
    int64_t least;     /* The lowest version that may be offered. */
    const char *noted; /* Why a release of it was last withheld; may be NULL. */
} candidate;

typedef USF_LIST(candidate) candidates;
USF_DEFINE_OWNED_LIST(candidates)

static usf_status ask_for_release(usf_batch *wanted, const candidates *parts, size_t item,
                                  int64_t highest, usf_error *err)
{
    return usf_batch_add(wanted,
                         USF_PARAMS(usf_param_int((int64_t)item),
                                    usf_param_text(parts->items[item].part->running.part.text),
                                    usf_param_int(parts->items[item].least),
                                    usf_param_int(highest)),
                         err);
}

/* A part may have many releases for other hardware, so of several in a row that are held back for
 * one reason, only the newest is noted. */
static usf_status check_takes_it(const usf_call *call, candidate *self, const cms_release *release,
                                 json_t *offer, bool *out, usf_error *err)
{
    const char *reason = cms_find_misfit(self->part, release, call->round.abilities);
    *out = !reason;
    if (!reason || (self->noted && strcmp(self->noted, reason) == 0))
        return USF_OK;
    self->noted = reason;
    return cms_offer_withhold(offer, self->part, release->version, reason, NULL, err);
}

/* Looks up the newest release in each range of `wanted`, and puts it in `chosen` if it can be
 * offered. Otherwise it adds the range below that release to `wanted`, for the next pass.
 *
 * Only a withdrawn or revoked release is passed over silently. A fault of the Producer's, such as a
 * forged row or a wrong anchor, fails the request, or the vehicle would be told that it is up to
 * date. */
static usf_status try_newest_releases(usf_call *call, candidates *parts, usf_batch *wanted,
                                      json_t *chosen, json_t *offer, usf_error *err)
{
    usf_param params[4];
    USF_OWNED(usf_rows) *rows = NULL;
    USF_TRY(usf_call_query(call, newest_sql, (usf_params){params, usf_batch_params(wanted, params)},
                           &rows, err));
    usf_batch_cleanup(wanted);
    for (usf_row row = {rows, 0}; row.index < usf_rows_count(rows); row.index++) {
        size_t item = (size_t)usf_row_int(row, "item");
        cms_release release = cms_release_from_row(row);
        if (item >= parts->count ||
            !usf_name_is(&parts->items[item].part->running.part, release.part) ||
            release.version < parts->items[item].least)
            return usf_fail(err, USF_INTERNAL, "database-error",
                            "a release is not the one asked for");
        bool takes_it = false;
        if (cms_release_check(call, &release, err) == USF_OK)
            USF_TRY(check_takes_it(call, &parts->items[item], &release, offer, &takes_it, err));
        else if (!usf_error_is_revocation(err))
            return usf_failure(err);
        if (!takes_it)
            USF_TRY(ask_for_release(wanted, parts, item, release.version - 1, err));
        else if (json_array_set_new(chosen, item,
                                    cms_offer_item(parts->items[item].part, &release, NULL)) != 0)
            return usf_fail_memory(err);
    }
    return USF_OK;
}

usf_status cms_offer_newest(usf_call *call, const cms_parts *built, json_t *offer, usf_error *err)
{
    USF_OWNED(candidates) parts = {0};
    USF_OWNED(usf_batch) wanted = USF_BATCH({"item", USF_SQL_BIGINT}, {"part", USF_SQL_TEXT},
                                            {"low", USF_SQL_BIGINT}, {"high", USF_SQL_BIGINT});
    USF_OWNED(json_t) *chosen = json_array();
    for (const cms_part *part = built->items; part < built->items + built->count; part++) {
        int64_t running = part->running.version;
        if (running == CMS_UNREPORTED)
            continue;
        candidate listed = {part, running < part->floor ? part->floor : running + 1};
        USF_TRY(usf_list_push(&parts, listed, err));
        USF_TRY(ask_for_release(&wanted, &parts, parts.count - 1, USF_VERSION_MAX, err));
        USF_TRY(usf_json_push(chosen, json_null(), err));
    }
    while (wanted.count)
        USF_TRY(try_newest_releases(call, &parts, &wanted, chosen, offer, err));
    for (size_t i = 0; i < parts.count; i++) {
        const cms_part *part = parts.items[i].part;
        json_t *item = json_array_get(chosen, i);
        if (json_is_object(item))
            USF_TRY(usf_json_push(json_object_get(offer, "items"), json_incref(item), err));
        else if (part->running.version < part->floor)
            USF_TRY(cms_offer_withhold(offer, part, part->floor, "below-floor", NULL, err));
    }
    return USF_OK;
}
