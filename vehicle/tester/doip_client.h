/* The tester's end of DoIP (ISO 13400-2): a connection that is routed to one ECU. An entity is the
 * DoIP node at the other end, which is the ECU itself or a gateway inside the vehicle. Not
 * thread-safe. USF_UNAVAILABLE, "link-failed", if trying again may help; USF_REJECTED,
 * "ecu-refused". */
#pragma once

#include "common/doip.h"
#include "state/config.h"

typedef struct {
    const vehicle_config *config;
    const vehicle_ecu *ecu;
    doip_link link;  /* Its socket is -1 while it is closed. A link that fails is closed. */
    uint16_t entity; /* The logical address of the DoIP node or gateway. */
    usf_buf received;
} doip_client;

void doip_client_cleanup(doip_client *self);
void doip_client_close(doip_client *self);
bool doip_client_is_open(const doip_client *self);

/* Connects anew and activates routing. The entity may be silent for `wait_ms`. */
usf_status doip_client_open(doip_client *self, int64_t wait_ms, usf_error *err);
usf_status doip_client_send(doip_client *self, usf_view request, usf_error *err);

typedef enum {
    DOIP_EVENT_TIMEOUT,   /* The deadline has passed. */
    DOIP_EVENT_ANSWER,    /* The ECU sent a UDS message. */
    DOIP_EVENT_BUSY,      /* The request did not reach the ECU, and may do so later. */
    DOIP_EVENT_TOO_LARGE, /* The request did not reach the ECU, and a shorter one may. */
} doip_event;

/* Waits for the next event, and meanwhile answers alive checks and skips messages for others. With
 * DOIP_EVENT_ANSWER, `answer` is never empty, and is lent until the next call. The other events
 * return USF_OK too, but fill `err`, in case the caller gives up. */
usf_status doip_client_receive(doip_client *self, int64_t deadline_ms, doip_event *event,
                               usf_view *answer, usf_error *err);
