/* Order. */
#pragma once

#include "format/documents/item.h"
#include "format/envelope/envelope.h"
#include "token/suite.h"

/* Beside the suites in `accepts`: the vehicle reads an envelope's time of first publication. */
#define USF_ACCEPTS_FIRST_PUBLISHED (1U << 16)

typedef struct {
    usf_round round;
    usf_items ecus;
    usf_suites accepts; /* Names that we do not know are left out. */
} usf_order;

void usf_order_cleanup(usf_order *order);
usf_status usf_order_read(usf_view json, usf_order *out, usf_error *err);
usf_status usf_order_write(const usf_order *order, usf_buf *out, usf_error *err);
