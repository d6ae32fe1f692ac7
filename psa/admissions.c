/* POST /v1/admissions: admits a campaign. The dispatch has verified the approvals that the policy
 * wants, and the MAC records that for good, so a later renewal or revocation of an approver's
 * certificate stops no campaign. The campaign runs once the CMS has opened it. */
#include "admissions.h"

#include "base/text.h"
#include "db/literal.h"
#include "service/rotation.h"

#include <inttypes.h>

/* The id is the digest of the admission's bytes, so the MAC covers those. */
#define ADMISSION_RECORD(id)                                                                       \
    USF_RECORD(usf_view_text(USF_ADMISSION_TYPE), usf_view_array((id)->bytes))

static const char store_sql[] =
    "INSERT INTO cms.admissions VALUES ($1, $2, $3) ON CONFLICT DO NOTHING";
static const char stale_sql[] =
    "SELECT id, mac FROM cms.admissions WHERE id > $1 AND split_part(mac, ':', 1) <> $2"
    " ORDER BY id LIMIT " USF_SQL_NUMBER(USF_PAGE_SIZE);
static const char renew_sql[] =
    "UPDATE cms.admissions SET mac = n.new FROM unnest($1, $2) AS n (id, new)"
    " WHERE admissions.id = n.id";

static usf_status name_people(const usf_call *call, json_t **out, usf_error *err)
{
    const usf_actor *actor = &call->entry.actor;
    const usf_names *counted = call->approval.approvers;
    USF_OWNED(json_t) *approvers = json_array();
    for (size_t i = 0; counted && i < counted->count; i++)
        USF_TRY(usf_json_push(approvers, json_string(counted->items[i].text), err));
    return usf_json_keep(out,
                         json_pack("{ss sO ss*}", "requester",
                                   *actor->person.text ? actor->person.text : actor->caller,
                                   "approvers", approvers, "approval",
                                   counted ? usf_id_hex(&call->approval.id).text : NULL),
                         err);
}

/* A purpose can be longer than a row's detail, and a part of it must not pass for the whole. */
static usf_status record_purpose(usf_call *call, const char *purpose, const usf_digest *id,
                                 usf_error *err)
{
    static const char mark[] = "... [cut]";
    usf_view kept = usf_view_text(purpose);
    bool fits = kept.len < sizeof call->subject.detail;
    if (!fits)
        kept.len = sizeof call->subject.detail - sizeof mark;
    return usf_call_recordf(call, (usf_note){.digest = id}, err, "%.*s%s",
                            (int)usf_text_valid_length(kept), purpose, fits ? "" : mark);
}

/* Each release has a row with its image's digest, by which an auditor finds the campaign. */
static usf_status record(usf_call *call, const usf_campaign *campaign, const usf_digest *id,
                         usf_error *err)
{
    USF_TRY(record_purpose(call, campaign->purpose, id, err));
    for (size_t i = 0; i < campaign->releases.count; i++) {
        const usf_campaign_release *release = &campaign->releases.items[i];
        USF_TRY(usf_call_recordf(call, (usf_note){"admit-release", .digest = &release->image}, err,
                                 "%s %" PRId64, release->part.text, release->version));
    }
    return USF_OK;
}

usf_status psa_admit_campaign(usf_call *call, usf_error *err)
{
    const psa *self = call->state;
    USF_OWNED(usf_admission) admission = {.admitted = usf_time_now()};
    USF_TRY(usf_campaign_read_request(call->body, &admission.campaign, err));
    usf_call_about(call, &(usf_note){.key = admission.campaign.name.text});
    USF_TRY(name_people(call, &admission.people, err));

    USF_OWNED(usf_buf) document = {0};
    usf_digest id;
    char mac[USF_MAC_TEXT_SIZE];
    USF_TRY(usf_admission_write(&admission, &document, err));
    USF_TRY(usf_sha256(usf_buf_view(&document), &id, err));
    USF_TRY(usf_keyring_mac(&self->mac_keys, NULL, ADMISSION_RECORD(&id), mac, err));
    USF_TRY(usf_call_begin_change(call, err));
    USF_TRY(
        usf_call_query(call, store_sql,
                       USF_PARAMS(usf_param_digest(&id), usf_param_bytes(usf_buf_view(&document)),
                                  usf_param_text(mac)),
                       NULL, err));
    USF_TRY(record(call, &admission.campaign, &id, err));
    return usf_call_answer(call, json_pack("{ss}", "admission", usf_digest_hex(&id).text), err);
}

usf_status psa_check_admission(usf_call *call, const usf_stored_campaign *campaign, usf_error *err)
{
    const psa *self = call->state;
    USF_TRY(usf_stored_campaign_require_whole(campaign, err));
    return usf_within(usf_call_check_mac_once(call, &self->mac_keys,
                                              ADMISSION_RECORD(&campaign->state.admission_id),
                                              campaign->admission_mac, err),
                      err, "the admission of campaign %s", campaign->state.name);
}

static usf_status renew_row(usf_call *call, usf_row row, usf_batch *renewed, usf_error *err)
{
    const psa *self = call->state;
    usf_digest id = usf_row_digest(row, "id");
    char mac[USF_MAC_TEXT_SIZE];
    usf_error cause;
    if (usf_keyring_renew(&self->mac_keys, ADMISSION_RECORD(&id), usf_row_text(row, "mac"), mac,
                          &cause) == USF_OK)
        return usf_batch_add(renewed, USF_PARAMS(usf_param_digest(&id), usf_param_text(mac)), err);
    USF_OWNED(json_t) *place = json_pack("[s]", usf_digest_hex(&id).text);
    return usf_rotation_skip(call, place, &cause, err);
}

usf_status psa_renew_admissions(usf_call *call, usf_error *err)
{
    const psa *self = call->state;
    const json_t *after = json_object_get(call->body, "after");
    const char *newest = usf_key_ref_label(self->mac_keys.keys[0]);
    usf_digest last = {{0}};
    USF_OWNED(usf_rows) *rows = NULL;
    if (after)
        USF_TRY(usf_within(usf_json_digest(json_array_get(after, 0), NULL, &last, err), err,
                           "\"after\""));
    USF_TRY(usf_call_query(
        call, stale_sql, USF_PARAMS(usf_param_digest(&last), usf_param_text(newest)), &rows, err));
    USF_TRY(usf_call_answer(call, json_pack("{s[]}", "skipped"), err));
    USF_OWNED(usf_batch) renewed = USF_BATCH({"id", USF_SQL_BYTEA}, {"new", USF_SQL_TEXT});
    for (usf_row row = {rows, 0}; row.index < usf_rows_count(rows); row.index++)
        USF_TRY(renew_row(call, row, &renewed, err));
    last = usf_row_digest((usf_row){rows, USF_PAGE_SIZE - 1}, "id");
    if (usf_rows_count(rows) == USF_PAGE_SIZE)
        USF_TRY(
            usf_json_set(call->answer, "next", json_pack("[s]", usf_digest_hex(&last).text), err));
    USF_TRY(usf_json_set(call->answer, "renewed", json_integer((json_int_t)renewed.count), err));
    if (renewed.count == 0)
        return USF_OK;
    usf_param params[2];
    USF_TRY(usf_call_begin_change(call, err));
    USF_TRY(usf_call_query(call, renew_sql,
                           (usf_params){params, usf_batch_params(&renewed, params)}, NULL, err));
    return usf_call_recordf(call, (usf_note){.key = newest}, err, "admissions: %zu renewed",
                            renewed.count);
}
