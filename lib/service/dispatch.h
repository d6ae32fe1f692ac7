/* How a service treats each request. It validates the caller's certificate, asks the policy whether
 * that role may use the route, runs the handler, and commits the handler's ledger entry before the
 * answer leaves. A refusal of a known caller is committed too, in place of the entry. */
#pragma once

#include "daemon/dispatch.h"
#include "service/service.h"

/* Borrows the service. */
usf_dispatcher usf_service_dispatcher(usf_service *service);
