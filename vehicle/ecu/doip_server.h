/* The ECU's end of DoIP (ISO 13400-2): an entity with one ECU behind it, for one tester at a
 * time. */
#pragma once

#include "ecu/services.h"

/* Answers the tester on `link`, while others wait at `listener`. It closes neither. It never
 * succeeds: the failure says why the connection ended. Call ecu_end_session afterwards. */
usf_status ecu_serve(ecu *self, usf_fd link, usf_fd listener, usf_error *err);
