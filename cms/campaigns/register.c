/* The register of RXSWINs, the numbers that identify a regulated system's software. It has no table
 * of its own: an entry is one regulation of one campaign's admission.
 *
 *   GET /v1/rxswins                          the entries, the latest campaign's first
 *   GET /v1/campaigns/{name}/prior-versions  what the vehicles that installed it ran before */
#include "campaigns/audience.h"
#include "campaigns/records.h"
#include "releases/releases.h"
#include "routes.h"

#include "base/encoding.h"

#include <inttypes.h>
#include <string.h>

/* A page ends with the campaign that takes its entries past this many releases. */
#define RELEASES_IN_PAGE 1000
/* A range of the fleet is this many vehicles, divided by the number of the campaign's parts. */
#define PARTS_IN_RANGE 40000

/* An offer leaves `was`, and a report `settled`. A vehicle with neither was only ever blocked, and
 * got the versions in another way. */
#define HAS_INSTALLED                                                                              \
    "state = ANY ('{installed, confirmed}') AND (was IS NOT NULL OR settled IS NOT NULL)"

/* A damaged admission is read too, so that the answer can warn of it. $2 is a VIN or NULL. */
static const char campaigns_sql[] =
    "SELECT " USF_CAMPAIGN_COLUMNS ", ledger.time_text(started) AS started,"
    "       state <> 'cancelled' OR EXISTS (SELECT FROM cms.campaign_vehicles"
    "           WHERE campaign = c.number AND " HAS_INSTALLED ") AS took_effect,"
    "       (SELECT ledger.time_text(coalesce(settled, changed)) FROM cms.campaign_vehicles"
    "         WHERE vin = $2 AND campaign = c.number AND " HAS_INSTALLED ") AS installed"
    "  FROM cms.admitted_campaigns c"
    " WHERE number < $1 AND (position('\"rxswin\"'::bytea IN document) > 0"
    "                        OR sha256(document) IS DISTINCT FROM admission)"
    " ORDER BY number DESC";

/* The first row counts the vehicles, and each other one those that ran one version. The LIMIT makes
 * PostgreSQL look each vehicle up, whatever it knows of the tables. */
static const char prior_sql[] =
    "WITH lists AS ("
    "    SELECT v.was, count(*) AS vehicles FROM cms.fleet f,"
    "           LATERAL (SELECT state, was, settled FROM cms.campaign_vehicles"
    "                     WHERE vin = f.vin AND campaign = $1 ORDER BY vin, campaign LIMIT 1) v"
    "     WHERE f.vin > $2 AND f.vin <= $3 AND " HAS_INSTALLED " GROUP BY 1"
    "), counts AS ("
    "    SELECT NULL AS ran_part, NULL AS ran_version, coalesce(sum(vehicles), 0) AS vehicles"
    "      FROM lists"
    "    UNION ALL SELECT part, version, sum(vehicles) FROM lists,"
    "           LATERAL (SELECT DISTINCT part, version"
    "                      FROM json_to_recordset(was::json) AS i (part text, version bigint)) ran"
    "     WHERE part IS NOT NULL GROUP BY 1, 2)"
    "SELECT ran_part, ran_version, vehicles::bigint, " CMS_RELEASE_COLUMNS
    "  FROM counts LEFT JOIN cms.releases r ON r.part = ran_part AND r.version = ran_version"
    " ORDER BY ran_part NULLS FIRST, ran_version";

typedef struct {
    usf_row row;
    usf_stored_campaign stored;
    bool is_forged; /* The answer warns of it already. */
} candidate;

/* The campaigns that name an RXSWIN, from the page's first back to the earliest. */
typedef struct {
    usf_rows *rows;
    USF_LIST(candidate) all;
} candidates;

static void candidates_cleanup(candidates *self)
{
    for (size_t i = 0; i < self->all.count; i++)
        usf_stored_campaign_cleanup(&self->all.items[i].stored);
    free(self->all.items);
    usf_rows_cleanup(&self->rows);
}

static json_t *rxswins_of(const candidate *it)
{
    return json_object_get(it->stored.admission.campaign.document, "rxswin");
}

/* Sets `is_forged`. One such record must not hide all the others. */
static usf_status check(usf_call *call, candidate *it, usf_error *err)
{
    usf_status status = it->is_forged ? USF_OK : cms_campaign_check(call, &it->stored, err);
    if (!usf_status_is_refusal(status))
        return status;
    it->is_forged = true;
    return cms_warn(call, json_sprintf("%s, so the register leaves it out", err->message), err);
}

/* Whether `earlier` has a part of the campaign that is not yet among `covered`, which gets them. */
static usf_status cover_parts(const usf_campaign *campaign, const usf_campaign *earlier,
                              json_t *covered, bool *out, usf_error *err)
{
    size_t before = json_object_size(covered);
    for (size_t i = 0; i < earlier->releases.count; i++) {
        const usf_name *part = &earlier->releases.items[i].part;
        if (usf_campaign_find_release(campaign, part))
            USF_TRY(usf_json_set(covered, part->text, json_true(), err));
    }
    *out = json_object_size(covered) > before;
    return USF_OK;
}

static bool shares_a_part(const usf_campaign *a, const usf_campaign *b)
{
    for (size_t i = 0; i < a->releases.count; i++)
        if (usf_campaign_find_release(b, &a->releases.items[i].part))
            return true;
    return false;
}

/* For each part, the last campaign before this one that gave it an RXSWIN of this regulation. */
static usf_status find_previous(usf_call *call, candidates *self, size_t index,
                                const char *regulation, json_t *out, usf_error *err)
{
    const usf_campaign *campaign = &self->all.items[index].stored.admission.campaign;
    USF_OWNED(json_t) *covered = json_object();
    while (++index < self->all.count && json_object_size(covered) < campaign->releases.count) {
        candidate *earlier = &self->all.items[index];
        const usf_campaign *other = &earlier->stored.admission.campaign;
        json_t *rxswin = json_object_get(rxswins_of(earlier), regulation);
        if (!rxswin || !usf_row_bool(earlier->row, "took_effect") ||
            !shares_a_part(campaign, other))
            continue;
        bool adds = false;
        USF_TRY(check(call, earlier, err));
        if (!earlier->is_forged)
            USF_TRY(cover_parts(campaign, other, covered, &adds, err));
        if (adds)
            USF_TRY(usf_json_push(
                out, json_pack("{sO ss}", "rxswin", rxswin, "campaign", other->name.text), err));
    }
    return USF_OK;
}

static usf_status add_entry(usf_call *call, candidates *self, size_t index, const char *regulation,
                            usf_error *err)
{
    const candidate *it = &self->all.items[index];
    const usf_admission *admission = &it->stored.admission;
    USF_OWNED(json_t) *previous = json_array();
    USF_TRY(find_previous(call, self, index, regulation, previous, err));
    return usf_json_push(
        json_object_get(call->answer, "rxswins"),
        json_pack("{sO ss ss ss sO sO ss ss sO sO ss*}", "rxswin",
                  json_object_get(rxswins_of(it), regulation), "regulation", regulation, "campaign",
                  it->stored.state.name, "purpose", admission->campaign.purpose, "requester",
                  json_object_get(admission->people, "requester"), "approvers",
                  json_object_get(admission->people, "approvers"), "started",
                  usf_row_text(it->row, "started"), "state", it->stored.state.state, "previous",
                  previous, "after", json_object_get(admission->campaign.document, "releases"),
                  "installed",
                  usf_row_null(it->row, "installed") ? NULL : usf_row_text(it->row, "installed")),
        err);
}

/* `wanted` is an RXSWIN, or NULL for all. */
static usf_status add_entries(usf_call *call, candidates *self, size_t index, const char *wanted,
                              size_t *releases, usf_error *err)
{
    candidate *it = &self->all.items[index];
    const char *regulation = NULL;
    json_t *rxswin = NULL;
    if (it->stored.is_damaged)
        return check(call, it, err);
    json_object_foreach (rxswins_of(it), regulation, rxswin) {
        if (wanted && strcmp(wanted, json_string_value(rxswin)) != 0)
            continue;
        USF_TRY(check(call, it, err));
        if (!it->is_forged)
            USF_TRY(add_entry(call, self, index, regulation, err));
        *releases += it->stored.admission.campaign.releases.count;
    }
    return USF_OK;
}

static usf_status read_candidates(usf_call *call, const char *vin_text, candidates *out,
                                  usf_error *err)
{
    const char *after_text = usf_http_query(call->request, "after");
    int64_t after = INT64_MAX;
    usf_vin vin = {{0}};
    if (after_text)
        USF_TRY(
            usf_within(usf_decimal_decode(after_text, 0, INT64_MAX, &after, err), err, "after"));
    if (vin_text)
        USF_TRY(usf_vin_parse(vin_text, &vin, err));
    USF_TRY(
        usf_call_query(call, campaigns_sql,
                       USF_PARAMS(usf_param_int(after), usf_param_text(vin_text ? vin.text : NULL)),
                       &out->rows, err));
    for (usf_row row = {out->rows, 0}; row.index < usf_rows_count(out->rows); row.index++) {
        USF_TRY(usf_list_push(&out->all, (candidate){row}, err));
        USF_TRY(usf_stored_campaign_read(row, &out->all.items[row.index].stored, err));
    }
    return USF_OK;
}

usf_status cms_list_rxswins(usf_call *call, usf_error *err)
{
    const char *wanted = usf_http_query(call->request, "rxswin");
    const char *vin = usf_http_query(call->request, "vin");
    USF_OWNED(candidates) found = {0};
    if (wanted)
        USF_TRY(usf_within(usf_rxswin_check(wanted, err), err, "the RXSWIN"));
    USF_TRY(read_candidates(call, vin, &found, err));
    USF_TRY(usf_call_answer(call, json_pack("{s[]}", "rxswins"), err));
    size_t releases = 0;
    size_t done = 0;
    for (; done < found.all.count && releases < RELEASES_IN_PAGE; done++)
        if (!vin || !usf_row_null(found.all.items[done].row, "installed"))
            USF_TRY(add_entries(call, &found, done, wanted, &releases, err));
    if (done == found.all.count)
        return USF_OK;
    return usf_json_set(call->answer, "next",
                        json_sprintf("%" PRId64, found.all.items[done - 1].stored.state.number),
                        err);
}

static usf_status add_prior_version(usf_call *call, usf_row row, json_t *out, usf_error *err)
{
    bool was_published = !usf_row_null(row, "mac");
    cms_release release = cms_release_from_row(row);
    if (was_published)
        USF_TRY(cms_release_check_mac(call, &release, err));
    return usf_json_push(out,
                         json_pack("{ss sI ss? sI}", "part", usf_row_text(row, "ran_part"),
                                   "version", (json_int_t)usf_row_int(row, "ran_version"),
                                   "image_sha256",
                                   was_published ? usf_digest_hex(&release.image).text : NULL,
                                   "vehicles", (json_int_t)usf_row_int(row, "vehicles")),
                         err);
}

usf_status cms_count_prior_versions(usf_call *call, usf_error *err)
{
    USF_OWNED(cms_campaign) found = {0};
    USF_OWNED(usf_rows) *rows = NULL;
    USF_TRY(cms_campaign_of_path(call, &found, err));
    cms_range range = {.size = PARTS_IN_RANGE /
                               (int64_t)found.stored.admission.campaign.releases.count};
    USF_TRY(cms_range_begin(usf_http_query(call->request, "after"), &range, err));
    USF_TRY(cms_range_find_last(call, &range, err));
    USF_TRY(usf_call_query(call, prior_sql,
                           USF_PARAMS(usf_param_int(found.stored.state.number),
                                      usf_param_text(range.after.text),
                                      usf_param_text(*range.last.text ? range.last.text : "~")),
                           &rows, err));
    USF_OWNED(json_t) *versions = json_array();
    for (usf_row row = {rows, 1}; row.index < usf_rows_count(rows); row.index++)
        USF_TRY(add_prior_version(call, row, versions, err));
    USF_TRY(cms_answer_range(call, "versions", USF_TAKE(versions), &range, err));
    return usf_json_set(call->answer, "vehicles",
                        json_integer(usf_row_int((usf_row){rows, 0}, "vehicles")), err);
}
