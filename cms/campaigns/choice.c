#include "campaigns/choice.h"

#include "base/refusals.h"
#include "base/text.h"

#include <string.h>

/* A row for each entry of the arrays, in their order. */
static const char releases_sql[] = "SELECT " CMS_RELEASE_COLUMNS ", " CMS_HAS_KEYS_SQL(
    "$1", "w.ecu",
    "$2") " AS has_keys"
          "  FROM unnest($3, $4, $5) WITH ORDINALITY AS w (ecu, part, version, n)"
          "  LEFT JOIN LATERAL (SELECT * FROM cms.releases"
          "                      WHERE part = w.part AND version = w.version LIMIT 1) r ON true"
          " ORDER BY w.n";

void cms_choice_cleanup(cms_choice *choice)
{
    for (size_t i = 0; i < choice->prospects.count; i++)
        json_decref(choice->prospects.items[i].items);
    free(choice->prospects.items);
    free((void *)choice->takers);
}

static const usf_campaign *campaign_of(const cms_prospect *prospect)
{
    return &prospect->stored->admission.campaign;
}

static bool has_part(const cms_choice *self, const cms_prospect *prospect, size_t part)
{
    return usf_campaign_find_release(campaign_of(prospect), &self->parts->items[part].running.part);
}

static bool has_unreported_part(const cms_choice *self, const cms_prospect *prospect)
{
    for (size_t i = 0; i < self->parts->count; i++)
        if (self->parts->items[i].running.version == CMS_UNREPORTED && has_part(self, prospect, i))
            return true;
    return false;
}

/* A damaged campaign may be meant for this vehicle, which must not be told that it is up to date.
 */
static usf_status find_prospects(usf_call *call, cms_choice *self, usf_error *err)
{
    const usf_live_campaigns *live = NULL;
    USF_OWNED(usf_memberships) groups = {0};
    USF_OWNED(usf_memberships) memberships = {0};
    USF_TRY(usf_call_live_campaigns(call, &live, err));
    for (size_t i = 0; i < live->all.count; i++) {
        cms_prospect found = {&live->all.items[i]};
        bool runs = usf_campaign_is(&found.stored->state, "running");
        if (runs)
            USF_TRY(usf_stored_campaign_require_whole(found.stored, err));
        found.need = cms_campaign_need(campaign_of(&found), self->parts);
        found.is_open = found.need == CMS_LACKS_IT && runs;
        if (found.is_open)
            USF_TRY(usf_campaign_list_groups(campaign_of(&found), &groups, err));
        if (found.need != CMS_NO_SUCH_PART)
            USF_TRY(usf_list_push(&self->prospects, found, err));
    }
    const usf_vin *vin = &call->round.round.vin;
    USF_TRY(usf_call_find_memberships(call, vin, &groups, &memberships, err));
    for (size_t i = 0; i < self->prospects.count; i++) {
        cms_prospect *prospect = &self->prospects.items[i];
        int64_t stage = 0;
        if (prospect->is_open)
            USF_TRY(usf_campaign_find_stage(campaign_of(prospect), vin, &memberships, &stage, err));
        prospect->is_open = stage > 0 && stage <= prospect->stored->state.stage;
        if (prospect->is_open && has_unreported_part(self, prospect))
            usf_text_copy(prospect->blocked, sizeof prospect->blocked, "unreported");
    }
    return USF_OK;
}

static void take_latest(cms_choice *self)
{
    size_t taken = 0;
    for (size_t part = 0; part < self->parts->count; part++)
        self->takers[part] = NULL;
    for (size_t i = 0; i < self->prospects.count; i++) {
        cms_prospect *prospect = &self->prospects.items[i];
        prospect->is_taken = prospect->is_open && !*prospect->blocked && !prospect->gives_way &&
                             taken < USF_MAX_SETS;
        for (size_t part = 0; prospect->is_taken && part < self->parts->count; part++)
            prospect->is_taken = !self->takers[part] || !has_part(self, prospect, part);
        for (size_t part = 0; prospect->is_taken && part < self->parts->count; part++)
            if (has_part(self, prospect, part))
                self->takers[part] = prospect;
        taken += prospect->is_taken;
    }
}

/* Those that gave way may have done so for this one, so they get another turn. */
static void block(cms_choice *self, cms_prospect *prospect, const char *reason)
{
    if (!*prospect->blocked)
        usf_text_copy(prospect->blocked, sizeof prospect->blocked, reason);
    for (size_t i = 0; i < self->prospects.count; i++)
        self->prospects.items[i].gives_way = false;
}

/* One release that a taken campaign would bring to one part. */
typedef struct {
    cms_prospect *prospect;
    const cms_part *part;
    const usf_campaign_release *release;
} update;

typedef USF_LIST(update) updates;
USF_DEFINE_OWNED_LIST(updates)

/* In the order of the campaign's releases, which is the order of installation. */
static usf_status list_updates(const cms_choice *self, cms_prospect *prospect, updates *out,
                               usf_error *err)
{
    const usf_campaign *campaign = campaign_of(prospect);
    for (size_t r = 0; r < campaign->releases.count; r++) {
        for (size_t i = 0; i < self->parts->count; i++) {
            update next = {prospect, &self->parts->items[i], &campaign->releases.items[r]};
            if (usf_name_is(&next.release->part, next.part->running.part.text) &&
                next.part->running.version < next.release->version)
                USF_TRY(usf_list_push(out, next, err));
        }
    }
    return USF_OK;
}

static usf_status read_releases(usf_call *call, const updates *wanted, usf_rows **out,
                                usf_error *err)
{
    USF_OWNED(usf_batch) categories = USF_BATCH({"category", USF_SQL_TEXT});
    USF_OWNED(usf_batch) items =
        USF_BATCH({"ecu", USF_SQL_TEXT}, {"part", USF_SQL_TEXT}, {"version", USF_SQL_BIGINT});
    USF_TRY(cms_list_required_categories(call, &categories, err));
    for (const update *u = wanted->items; u < wanted->items + wanted->count; u++)
        USF_TRY(usf_batch_add(&items,
                              USF_PARAMS(usf_param_text(u->part->running.ecu.text),
                                         usf_param_text(u->release->part.text),
                                         usf_param_int(u->release->version)),
                              err));
    usf_param params[5] = {usf_param_text(call->round.round.vin.text)};
    size_t count = 1 + usf_batch_params(&categories, params + 1);
    count += usf_batch_params(&items, params + count);
    return usf_call_query(call, releases_sql, (usf_params){params, count}, out, err);
}

/* Only a withdrawal or a revocation blocks a campaign. A fault of the Producer's fails the request,
 * or the vehicle would be told that it is up to date. */
static usf_status check_update(usf_call *call, cms_choice *self, const update *u, usf_row row,
                               usf_error *err)
{
    const char *name = u->prospect->stored->state.name;
    const char *obstacle = NULL;
    cms_release release = cms_release_from_row(row);
    if (cms_campaign_check_release(call, u->release, &release, err) == USF_OK)
        obstacle = cms_campaign_obstacle(u->part, &release, call->round.abilities,
                                         usf_row_bool(row, "has_keys"));
    else if (usf_error_is_revocation(err))
        obstacle = err->code;
    else if (usf_error_is(err, "wrong-release"))
        return usf_fail(err, USF_CONFLICT, "record-forged", "campaign %s: %s", name, err->message);
    else
        return usf_failure(err);
    if (obstacle)
        block(self, u->prospect, obstacle);
    return usf_json_push(u->prospect->items, cms_offer_item(u->part, &release, name), err);
}

/* Checks the taken campaigns that were not checked before, with one query for all. */
static usf_status check_taken(usf_call *call, cms_choice *self, usf_error *err)
{
    USF_OWNED(updates) wanted = {0};
    USF_OWNED(usf_rows) *rows = NULL;
    for (size_t i = 0; i < self->prospects.count; i++) {
        cms_prospect *prospect = &self->prospects.items[i];
        if (!prospect->is_taken || prospect->items)
            continue;
        USF_TRY(cms_campaign_check(call, prospect->stored, err));
        USF_TRY(usf_json_keep(&prospect->items, json_array(), err));
        USF_TRY(list_updates(self, prospect, &wanted, err));
    }
    if (wanted.count)
        USF_TRY(read_releases(call, &wanted, &rows, err));
    for (size_t i = 0; i < wanted.count; i++)
        USF_TRY(check_update(call, self, &wanted.items[i], (usf_row){rows, i}, err));
    return USF_OK;
}

static int64_t version_afterwards(const cms_choice *self, size_t index)
{
    const cms_part *part = &self->parts->items[index];
    const usf_campaign_release *release =
        self->takers[index] ? cms_campaign_lacked(campaign_of(self->takers[index]), part) : NULL;
    return release ? release->version : part->running.version;
}

/* If the requirement would not hold, this drops a campaign and returns false. That is an earlier
 * campaign if only it stands in the way, and otherwise the one that has the requirement. */
static bool settle_requirement(cms_choice *self, cms_prospect *prospect,
                               const usf_requirement *requirement)
{
    bool is_built = false;
    for (size_t i = 0; i < self->parts->count; i++) {
        const usf_item *running = &self->parts->items[i].running;
        if (!usf_name_is(&requirement->part, running->part.text))
            continue;
        is_built = true;
        if (cms_requirement_allows(requirement, version_afterwards(self, i)))
            continue;
        cms_prospect *taker = self->takers[i];
        if (taker && taker > prospect && cms_requirement_allows(requirement, running->version))
            taker->gives_way = true;
        else
            block(self, prospect, "requires");
        return false;
    }
    if (!is_built)
        block(self, prospect, "requires");
    return is_built;
}

/* Whether all that is taken can stay. */
static bool settle(cms_choice *self)
{
    for (size_t i = 0; i < self->prospects.count; i++)
        if (self->prospects.items[i].is_taken && *self->prospects.items[i].blocked)
            return false;
    for (size_t i = 0; i < self->prospects.count; i++) {
        cms_prospect *prospect = &self->prospects.items[i];
        const usf_campaign *campaign = campaign_of(prospect);
        for (size_t r = 0; prospect->is_taken && r < campaign->requirements.count; r++)
            if (!settle_requirement(self, prospect, &campaign->requirements.items[r]))
                return false;
    }
    return true;
}

usf_status cms_choose_campaigns(usf_call *call, const cms_parts *parts, cms_choice *out,
                                usf_error *err)
{
    out->parts = parts;
    USF_TRY(usf_allocate((void *)&out->takers, parts->count + 1, sizeof(void *), err));
    USF_TRY(find_prospects(call, out, err));
    /* Each further pass has one more campaign blocked, or one more that gives way. */
    do {
        take_latest(out);
        USF_TRY(check_taken(call, out, err));
    } while (!settle(out));
    return USF_OK;
}

bool cms_choice_depends(const cms_choice *choice, const cms_prospect *campaign,
                        const cms_prospect *other)
{
    const usf_campaign *wanting = campaign_of(campaign);
    for (size_t r = 0; campaign != other && r < wanting->requirements.count; r++) {
        const usf_requirement *requirement = &wanting->requirements.items[r];
        for (size_t i = 0; i < choice->parts->count; i++) {
            const usf_item *running = &choice->parts->items[i].running;
            if (choice->takers[i] == other && usf_name_is(&requirement->part, running->part.text) &&
                !cms_requirement_allows(requirement, running->version))
                return true;
        }
    }
    return false;
}
