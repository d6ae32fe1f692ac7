/* One attempt at one request. The handler reads `body`, sets `answer`, and adds to `entry` what
 * must be durable. The entry is committed before the answer leaves. If another request or a change
 * of trust came first, the attempt is thrown away and the handler runs again. */
#pragma once

#include "ledger/rounds.h"
#include "service/service.h"

struct usf_call {
    usf_service *service;
    usf_snapshot *snapshot;
    const usf_policy *policy;
    void *state; /* What the daemon loaded. */

    const usf_http_request *request;
    const usf_route *route;
    usf_path_values path;
    const json_t *body;

    usf_event subject; /* What is known so far, for the row of a refusal. */
    usf_stored_round round;
    bool revokes_round; /* The refusal is a revocation, which fails the round. */
    usf_entry entry;
    bool committed;

    json_t *answer;
    /* Sent if there is no `answer`. They are JSON too, unless the route is binary. */
    usf_buf answer_bytes;
};

void usf_call_init(usf_call *call, usf_service *service);
void usf_call_cleanup(usf_call *call);

/* Adds to the subject. */
void usf_call_about(usf_call *call, const usf_note *note);
/* Adds a row: the subject, with what the note has on top. */
usf_status usf_call_record(usf_call *call, const usf_note *note, usf_error *err);
/* The same, with a formatted detail. */
usf_status usf_call_recordf(usf_call *call, usf_note note, usf_error *err, const char *format, ...)
    USF_PRINTF(4, 5);
/* Commits now, for a handler that must then call another service. */
usf_status usf_call_commit(usf_call *call, usf_error *err);
/* Takes the reference to the answer. */
usf_status usf_call_answer(usf_call *call, json_t *answer, usf_error *err);

/* Begins the transaction that commits with the call's rows. */
usf_status usf_call_begin_change(usf_call *call, usf_error *err);
/* Runs in that transaction if there is one. */
usf_status usf_call_query(usf_call *call, const char *sql, usf_params params, usf_rows **out,
                          usf_error *err);

usf_api usf_call_api(const usf_call *call, usf_service_kind kind);

/* Answers {MEMBER: page, "next": ...}, where `next`, the last entry's `key`, is there only if the
 * page is full. Takes the reference to the page. */
usf_status usf_call_answer_page(usf_call *call, const char *member, json_t *page, const char *key,
                                usf_error *err);

/* The handler of GET /v1/status, which every service has. */
usf_status usf_show_status(usf_call *call, usf_error *err);
