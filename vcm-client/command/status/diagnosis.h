/* Finds the problems in a status document, which `Status` in schema/openapi.yaml describes. Each
 * function sets `where` and `worst_here` anew, and fails only if memory runs out. */
#pragma once

#include "status/problems.h"
#include "status/replicas.h"

/* For a replica that was asked, whether or not it answered. It must outlive `self`. */
usf_status diagnose_replica(problems *self, const replica *it, usf_error *err);
/* For the host that runs the command. `status` lists its certificates and weak keys. `failure` says
 * why it cannot call the services, or has the status USF_OK. */
usf_status diagnose_this_host(problems *self, const json_t *status, const usf_error *failure,
                              usf_error *err);
