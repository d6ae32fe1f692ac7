/* The rows of requests that need approval, as the service that acts reads and writes them.
 * approvals.h has the rules. */
#pragma once

#include "format/approval/approval.h"
#include "service/call.h"

/* How long a request that has gone through is answered again. */
#define USF_APPROVAL_RETRY_HOURS 24

typedef enum {
    USF_HELD_NONE, /* It is new, or its last row is closed. */
    USF_HELD_WAITING,
    USF_HELD_USED,
} usf_held_state;

/* The latest row with a request's digest, if there is one. */
typedef struct {
    usf_rows *rows;
    usf_held_state state;
    usf_id id;
    const char *rejected_by; /* Borrowed from the row; NULL unless it was rejected. */
} usf_held;

void usf_held_cleanup(usf_held *held);
usf_status usf_held_find(usf_call *call, const usf_digest *request, usf_held *out, usf_error *err);

/* Gives the id of the requester's last request with this summary that waits and has an approval. It
 * is empty if there is none. */
usf_status usf_held_find_similar(usf_call *call, const usf_approval_request *request,
                                 const char *summary, usf_hex *out, usf_error *err);

/* These two write in the call's transaction, and begin one if there is none. Each gives
 * USF_CONFLICT, "race", if another request has changed the row since it was found. */

/* Stores a request under a new id. */
usf_status usf_held_add(usf_call *call, const usf_approval_request *request, const char *summary,
                        int64_t needed, usf_id *id, usf_error *err);
/* Marks `call->approval` as used, and stores `call->answer` for retries. */
usf_status usf_held_use(usf_call *call, usf_error *err);

/* Sets the call's answer to the stored one. USF_CONFLICT, "record-forged", unless a replica of this
 * service gave that answer to this request. */
usf_status usf_held_answer_again(usf_call *call, const usf_held *held, const usf_digest *request,
                                 usf_error *err);
