/* Keeps the log's `resets`, so that the vehicle knows that a set has begun, after starting over or
 * a power cut too. The versions cannot tell that: an ECU may be silent, or may have had its version
 * before the package came. */
#pragma once

#include "round/vehicle.h"

/* Saves that the ECU of these parts is about to be reset. */
usf_status resets_announce(vehicle_log *log, const usf_items *parts, usf_error *err);

typedef enum {
    PART_ACTIVE,
    PART_UNCONFIRMED, /* It stays so until it is active, since the ECU may complete it any time. */
    PART_INACTIVE,
} part_state;

/* Saves what became of a part's reset, if one was announced. */
void resets_settle(vehicle_log *log, const usf_item *part, part_state state);
