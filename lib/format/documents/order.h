/* An order (unisuf.order.v1): a vehicle's request for an update. It names the round that the
 * vehicle wants to open, and the versions that the vehicle has. The vehicle signs it. documents.h
 * has the rules that all documents share. */
#pragma once

#include "format/documents/ecu_traits.h"
#include "format/envelope/envelope.h"
#include "token/suite.h"

/* A further bit in `accepts`: the vehicle understands `first_published` (envelope/envelope.h). */
#define USF_ACCEPTS_FIRST_PUBLISHED (1U << 16)
/* Another: the vehicle activates a set (software_list.h) together, where its ECUs can. */
#define USF_ACCEPTS_SETS (1U << 17)

typedef struct {
    usf_round round;
    usf_items ecus; /* What is installed. */
    /* The key suites that the vehicle can unwrap. Unknown names are skipped. */
    usf_suites accepts;
    usf_ecu_traits_list traits;
} usf_order;

void usf_order_cleanup(usf_order *order);
usf_status usf_order_read(usf_view json, usf_order *out, usf_error *err);
usf_status usf_order_write(const usf_order *order, usf_buf *out, usf_error *err);
