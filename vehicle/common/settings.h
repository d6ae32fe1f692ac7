/* Settings that the configurations of a vehicle and of an ECU share. Errors name the line. */
#pragma once

#include "config/config.h"
#include "format/documents/documents.h"

#define DEFAULT_ECU_ADDRESS 0x1000

usf_status settings_vin(usf_node node, usf_vin *out, usf_error *err);
/* A DoIP logical address, such as 0x1000. Leaves `out` as it is if the node is absent. */
usf_status settings_address(usf_node node, uint16_t *out, usf_error *err);
/* Appends the entries of a map from part to version. */
usf_status settings_parts(usf_node node, const usf_name *ecu, usf_items *out, usf_error *err);
/* A section with `anchors` and perhaps `crls`, each one file or several. `name` is for messages.
 * The caller owns `out`. */
usf_status settings_trust(usf_node section, const char *name, usf_trust **out, usf_error *err);
