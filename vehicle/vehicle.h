/* What a command works with, and the beginning and end of a round. */
#pragma once

#include "gateway.h"
#include "log.h"
#include "security.h"
#include "storage.h"

/* The reason of a step that has not ended. */
#define REASON_INTERRUPTED "interrupted"

typedef struct {
    const usf_cli *cli;
    vehicle_config config;
    storage *storage;
    vehicle_log log;
    security *security;
    gateway *gateway;     /* NULL while the vehicle is offline. */
    bool order_is_packed; /* The gateway has said so to this process. */
} vehicle;

void vehicle_cleanup(vehicle *self);
usf_status vehicle_start(const usf_cli *cli, vehicle *out, usf_error *err);
/* usf_output_check_not_input, for the command's inputs, the configuration's files and the log. */
usf_status vehicle_spare(const vehicle *self, const char *output, usf_error *err);

/* Connects if it is not connected. */
usf_status vehicle_go_online(vehicle *self, usf_error *err);
void vehicle_go_offline(vehicle *self);

/* Yields `status`, but as USF_UNAVAILABLE, "clock-not-set", if a certificate that was checked
 * against the present time has not begun. */
usf_status vehicle_blame_clock(usf_status status, usf_error *err);

/* Signs an order for what the ECUs run now, and puts it in the log in memory. Saving the log then
 * makes it the only order whose package the vehicle takes. */
usf_status round_order(vehicle *self, usf_error *err);
/* Whether the latest order is still waiting for its installation, and has not expired. */
bool round_is_open(const vehicle *self);
/* Makes the security agent take the latest order's materials. USF_CONFLICT, "no-order" or
 * "round-completed"; USF_EXPIRED, "round-expired". */
usf_status round_enter(vehicle *self, usf_error *err);
/* Appends the signed report of the log's results. First it asks the ECU of each step that a power
 * cut interrupted, since the cut may have come after the ECU had taken the image. */
usf_status round_report(vehicle *self, usf_buf *out, usf_error *err);
/* Ends the round for good. It keeps the downloads if a step failed, for the next round to use.
 * `report` may be empty. */
usf_status round_complete(vehicle *self, usf_view report, usf_error *err);

/* USF_CONFLICT, "round-in-progress", while `update` has an installation to finish. */
usf_status round_check_not_installing(const vehicle *self, usf_error *err);

extern const usf_command init_command, order_command, open_command, update_command;
