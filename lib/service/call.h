/* What a handler works with: one attempt at one request.
 *
 * The handler reads `body` and `path`, sets `answer`, and adds to `entry` whatever must be durable,
 * such as audit rows and steps. The entry is committed before the answer leaves. If the handler
 * fails with a refusal, an audit row of that refusal is committed in its place. If another request
 * or a change of trust came first, the attempt is thrown away and the handler runs again.
 *
 * A call belongs to one thread. */
#pragma once

#include "http/server.h"
#include "ledger/rounds.h"
#include "service/keyring.h"
#include "service/service.h"

/* The approvals that a request goes through with. Its requester is `entry.actor.person`. */
typedef struct {
    usf_id id;
    usf_digest request;
    const usf_names *approvers; /* The people who were counted. NULL if the policy wants none. */
} usf_call_approval;

struct usf_call {
    usf_service *service;
    usf_snapshot *snapshot; /* The next three are borrowed from it, so a reload changes none. */
    const usf_setup *setup;
    const usf_policy *policy;
    void *state; /* What the definition's `load` made. */

    const usf_http_request *request;
    const usf_route *route;
    usf_path_values path; /* The values of the route's placeholders. */
    const json_t *body;   /* NULL for a GET, and on a binary route. */
    usf_call_approval approval;

    usf_event subject;      /* What the request is about, as far as is known. Each row starts so. */
    usf_stored_round round; /* Filled in by usf_call_load_round. */
    bool revokes_round;     /* The refusal is a revocation, so the round must fail with it. */
    usf_entry entry;
    bool committed;

    json_t *answer;
    /* Sent if there is no `answer`. They are JSON too, unless the route is binary. */
    usf_buf answer_bytes;
};

/* Takes a reference to the service's current snapshot. The rest of the call stays as it is. */
void usf_call_init(usf_call *call, usf_service *service);
void usf_call_cleanup(usf_call *call);

/* Adds the note's facts to `subject`. Call it early, so that the row of a refusal has them too. */
void usf_call_about(usf_call *call, const usf_note *note);
/* Adds an audit row to the entry. It has the subject's facts, overridden by the note's. */
usf_status usf_call_record(usf_call *call, const usf_note *note, usf_error *err);
/* The same, with a formatted detail. */
usf_status usf_call_recordf(usf_call *call, usf_note note, usf_error *err, const char *format, ...)
    USF_PRINTF(4, 5);
/* Commits the entry now and empties it, for a handler that must then call another service. Fails as
 * usf_ledger_commit does. A handler that runs with approvals must not call it. */
usf_status usf_call_commit(usf_call *call, usf_error *err);
/* Takes the reference to the answer. NULL, as from a json_pack that failed, is an error. */
usf_status usf_call_answer(usf_call *call, json_t *answer, usf_error *err);

/* For a route with no operation. Notes `step` and the general key that the path names as the call's
 * subject. USF_FORBIDDEN, "key-not-allowed", unless the policy gives that key to the caller. */
usf_status usf_call_require_general_key(usf_call *call, const char *step, usf_error *err);

/* Begins a transaction for the handler's own statements. It commits together with the entry's audit
 * rows, and is rolled back if there are none. */
usf_status usf_call_begin_change(usf_call *call, usf_error *err);
/* Runs in that transaction if there is one, and otherwise on any connection of the pool. */
usf_status usf_call_query(usf_call *call, const char *sql, usf_params params, usf_rows **out,
                          usf_error *err);

/* As usf_keyring_check with no session, but a pass is cached until trust changes. */
usf_status usf_call_check_mac_once(usf_call *call, const usf_keyring *ring, usf_record record,
                                   const char *mac, usf_error *err);

/* For requests to another service, under this request's id. The definition's `calls` must name it.
 */
usf_api usf_call_api(const usf_call *call, usf_service_kind kind);

/* Answers {MEMBER: page, "next": ...}. `next` is the member `key` of the page's last element, and
 * is there only if the page is full. Takes the reference to the page. */
usf_status usf_call_answer_page(usf_call *call, const char *member, json_t *page, const char *key,
                                usf_error *err);

/* The handler of GET /v1/status, which every service has. */
usf_status usf_show_status(usf_call *call, usf_error *err);
