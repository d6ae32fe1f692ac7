/* The tester's end of DoIP (ISO 13400-2): a connection that is routed to one ECU. Not thread-safe.
 * USF_UNAVAILABLE, "link-failed", if trying again may help; USF_REJECTED, "ecu-refused". */
#pragma once

#include "common/doip.h"
#include "state/config.h"

typedef struct {
    const vehicle_config *config;
    const vehicle_ecu *ecu;
    doip_link link;  /* Its socket is -1 while it is closed. A link that fails is closed. */
    uint16_t entity; /* The logical address of the DoIP node or gateway. */
    usf_buf received;
} route;

void route_cleanup(route *self);
void route_close(route *self);
bool route_is_open(const route *self);

/* Connects anew and activates routing. The entity may be silent for `wait_ms`. */
usf_status route_open(route *self, int64_t wait_ms, usf_error *err);
usf_status route_send(route *self, usf_view request, usf_error *err);

typedef enum {
    ROUTE_SILENT,    /* The deadline has passed. */
    ROUTE_ANSWER,    /* The ECU sent a UDS message. */
    ROUTE_BUSY,      /* The request did not reach the ECU, and may do so later. */
    ROUTE_TOO_LARGE, /* The request did not reach the ECU, and a shorter one may. */
} route_event;

/* Waits for the next event, and meanwhile answers alive checks and passes over what is meant for
 * others. `answer` is never empty, and is lent until the next call. The other events set `err`. */
usf_status route_receive(route *self, int64_t deadline_ms, route_event *event, usf_view *answer,
                         usf_error *err);
