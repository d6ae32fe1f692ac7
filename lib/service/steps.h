/* The rules of a round, for the handlers of its steps. */
#pragma once

#include "service/call.h"
#include "service/keyring.h"

/* Reads the round that the path names into `call->round`, with the stored answers of the
 * space-separated steps. Refuses one that has expired or was revoked. */
usf_status usf_call_load_round(usf_call *call, const char *steps, usf_error *err);
/* Refuses `call->round` if it has expired or was revoked. */
usf_status usf_call_require_live_round(usf_call *call, usf_error *err);

/* Asks the CMS, unless a verdict is cached, whether the round's vehicle, supplier and releases are
 * still trusted. */
usf_status usf_call_check_round(usf_call *call, usf_error *err);
/* Passes the status on. If it says that something was revoked, the round fails with the refusal. */
usf_status usf_call_fail_round_if_revoked(usf_call *call, usf_status status, usf_error *err);

/* The vehicle's enrolled and valid chain for `use`: "signing" or "receiving". */
usf_status usf_call_vehicle_chain(usf_call *call, const usf_vin *vin, const char *use,
                                  usf_certs *out, usf_error *err);
/* USF_FORBIDDEN, "vehicle-replaced", unless the enrolled leaf is the one that the round used. */
usf_status usf_call_require_same_certificate(const usf_call *call, const char *use,
                                             const usf_certs *enrolled, const usf_digest *used,
                                             usf_error *err);

typedef struct {
    const char *name;
    usf_digest request; /* Of what was asked. */
    /* Authenticates the stored answer, so that the database cannot put words in our mouth. NULL
     * where the answer is a signature, which speaks for itself. */
    const usf_keyring *mac_keys;
} usf_step_request;

/* Checks the caller's role, the kind of round and the step's predecessors. If the same request was
 * made before, appends its answer to `earlier`; otherwise leaves that empty. */
usf_status usf_call_begin_step(usf_call *call, const usf_step_request *step, usf_buf *earlier,
                               usf_error *err);
/* Adds the step to the entry. Takes the reference to `facts`, which later steps rely on. */
usf_status usf_call_finish_step(usf_call *call, const usf_step_request *step, json_t *facts,
                                usf_view answer, usf_error *err);
/* The same two, for a handler that goes on to work with the answer as JSON. */
usf_status usf_call_begin_json_step(usf_call *call, const usf_step_request *step, json_t **earlier,
                                    usf_error *err);
usf_status usf_call_finish_json_step(usf_call *call, const usf_step_request *step, json_t *facts,
                                     const json_t *answer, usf_error *err);

/* What a step that has happened recorded. USF_CONFLICT, "out-of-order", if it has not. */
usf_status usf_call_step_facts(usf_call *call, const char *name, json_t **out, usf_error *err);
usf_status usf_call_step_answer(usf_call *call, const char *name, const usf_keyring *mac_keys,
                                json_t **out, usf_error *err);
