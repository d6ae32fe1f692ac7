/* The rules of a round, for the handlers of its steps. A step happens once in a round, in the role
 * and after the steps that the policy names. The same request again gets the stored answer.
 *
 * A handler calls usf_call_load_round, usf_call_check_round and usf_call_begin_step. Unless there
 * is an earlier answer to repeat, it then does its work and calls usf_call_finish_step. */
#pragma once

#include "service/call.h"
#include "service/keyring.h"

/* Reads the round whose nonce is the path's first value into `call->round`, with the stored answers
 * of the `steps`, which are named between spaces. Refuses a round that has expired or was revoked.
 */
usf_status usf_call_load_round(usf_call *call, const char *steps, usf_error *err);
/* Refuses `call->round` if it has expired or was revoked. */
usf_status usf_call_require_live_round(usf_call *call, usf_error *err);

/* Asks the CMS, unless the answer is cached, whether the round's vehicle, supplier and releases are
 * still trusted. Also refuses a round that was offered a campaign which no longer runs. */
usf_status usf_call_check_round(usf_call *call, usf_error *err);
/* Passes the status on. If it says that something was revoked, `call->round` is marked as failed in
 * the commit of the refusal, and takes no more steps. */
usf_status usf_call_fail_round_if_revoked(usf_call *call, usf_status status, usf_error *err);

/* Gets the vehicle's enrolled chain for `use`, "signing" or "receiving", from the CMS. It validates
 * the chain and its VIN under our own anchors, so that the CMS alone cannot name a recipient. */
usf_status usf_call_vehicle_chain(usf_call *call, const usf_vin *vin, const char *use,
                                  usf_certs *out, usf_error *err);
/* USF_FORBIDDEN, "vehicle-replaced", unless the enrolled leaf is the one that the round used. */
usf_status usf_call_require_same_certificate(const usf_call *call, const char *use,
                                             const usf_certs *enrolled, const usf_digest *used,
                                             usf_error *err);

typedef struct {
    const char *name;
    usf_digest request; /* Of what was asked. */
    /* For a MAC over the stored answer, so that a changed row is never sent as ours. NULL where the
     * answer is a signature, which its receiver verifies anyway. */
    const usf_keyring *mac_keys;
} usf_step_request;

/* Checks the caller's role, the kind of round and the step's predecessors. If the same request was
 * made before, appends its answer to `earlier`; otherwise leaves that empty. USF_CONFLICT,
 * "step-taken", if the step has happened with another request. */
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

/* Give the facts, or the answer, that an earlier step stored. The answer must have been loaded with
 * the round. USF_CONFLICT, "out-of-order", if the step has not happened. */
usf_status usf_call_step_facts(usf_call *call, const char *name, json_t **out, usf_error *err);
usf_status usf_call_step_answer(usf_call *call, const char *name, const usf_keyring *mac_keys,
                                json_t **out, usf_error *err);
