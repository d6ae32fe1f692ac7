#include "service/call.h"

#include "daemon/health.h"

#include <stdarg.h>
#include <stdio.h>

/* Less than a route's own limit, so that a silent service is named as the cause. */
#define PEER_TIMEOUT_MS 10000

void usf_call_init(usf_call *call, usf_service *service)
{
    call->service = service;
    call->snapshot = usf_snapshot_current(&service->snapshots);
    call->setup = usf_snapshot_setup(call->snapshot);
    call->policy = &call->setup->policy;
    call->state = call->setup->state;
    call->entry.trust = call->snapshot->counter;
}

void usf_call_cleanup(usf_call *call)
{
    usf_entry_cleanup(&call->entry);
    usf_stored_round_cleanup(&call->round);
    json_t_cleanup(&call->answer);
    usf_buf_cleanup(&call->answer_bytes);
    usf_snapshot_cleanup(&call->snapshot);
}

void usf_call_about(usf_call *call, const usf_note *note)
{
    usf_event_merge(&call->subject, note);
}

usf_status usf_call_record(usf_call *call, const usf_note *note, usf_error *err)
{
    usf_event event = call->subject;
    usf_event_merge(&event, &(usf_note){.outcome = "ok"});
    usf_event_merge(&event, note);
    return usf_list_push(&call->entry.events, event, err);
}

usf_status usf_call_recordf(usf_call *call, usf_note note, usf_error *err, const char *format, ...)
{
    char detail[sizeof call->subject.detail];
    va_list args;
    va_start(args, format);
    vsnprintf(detail, sizeof detail, format, args);
    va_end(args);
    note.detail = detail;
    return usf_call_record(call, &note, err);
}

usf_status usf_call_commit(usf_call *call, usf_error *err)
{
    if (call->approval.approvers)
        return usf_fail(err, USF_INTERNAL, "internal",
                        "an approved request must commit together with the use of its approvals");
    usf_status status = usf_ledger_commit(call->service->ledger, &call->entry, err);
    if (status == USF_OK)
        usf_statistics_count(&call->service->statistics, &call->entry);
    usf_entry_cleanup(&call->entry);
    call->committed = status == USF_OK;
    return status;
}

usf_status usf_call_answer(usf_call *call, json_t *answer, usf_error *err)
{
    json_t_cleanup(&call->answer);
    return usf_json_keep(&call->answer, answer, err);
}

usf_status usf_call_require_general_key(usf_call *call, const char *step, usf_error *err)
{
    const char *name = call->path.text[0];
    const usf_name *role = &call->entry.actor.role;
    usf_call_about(call, &(usf_note){step, .key = name});
    if (!usf_grants_allow(&call->policy->general_keys, name, role))
        return usf_fail(err, USF_FORBIDDEN, "key-not-allowed",
                        "the policy gives the role %s no general key \"%s\"", role->text, name);
    return USF_OK;
}

usf_status usf_call_begin_change(usf_call *call, usf_error *err)
{
    return usf_db_begin(call->service->db, &call->entry.txn, err);
}

usf_status usf_call_query(usf_call *call, const char *sql, usf_params params, usf_rows **out,
                          usf_error *err)
{
    return call->entry.txn ? usf_conn_query(call->entry.txn, sql, params, out, err)
                           : usf_db_query(call->service->db, sql, params, out, err);
}

usf_status usf_call_check_mac_once(usf_call *call, const usf_keyring *ring, usf_record record,
                                   const char *mac, usf_error *err)
{
    usf_digest content;
    usf_digest key;
    USF_TRY(usf_sha256_fields(record.fields, record.count, &content, err));
    const usf_view fields[] = {usf_view_text("mac"), usf_view_array(content.bytes),
                               usf_view_text(mac)};
    USF_TRY(usf_sha256_fields(fields, USF_COUNT(fields), &key, err));
    if (usf_trust_cache_find(call->snapshot->cache, &key, NULL))
        return USF_OK;
    USF_TRY(usf_keyring_check(ring, NULL, record, mac, err));
    usf_trust_cache_keep(call->snapshot->cache, &key, &(usf_passed_check){0});
    return USF_OK;
}

usf_api usf_call_api(const usf_call *call, usf_service_kind kind)
{
    return (usf_api){usf_snapshot_peer(call->snapshot, kind), call->entry.actor.request.text,
                     PEER_TIMEOUT_MS};
}

usf_status usf_call_answer_page(usf_call *call, const char *member, json_t *page, const char *key,
                                usf_error *err)
{
    json_t *next = json_object_get(json_array_get(page, USF_PAGE_SIZE - 1), key);
    return usf_call_answer(call, json_pack("{sO* so}", "next", next, member, page), err);
}

usf_status usf_show_status(usf_call *call, usf_error *err)
{
    /* Status must answer while the database is away. Marking the call as committed skips the read
     * of the trust counter, so a revoked caller is noticed only after the next upkeep. */
    call->committed = true;
    return usf_health_describe(&call->answer, err);
}
