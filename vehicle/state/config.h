/* The vehicle's configuration. docs/man/unisuf-vehicle.1 describes the file. */
#pragma once

#include "cli/cli.h"
#include "common/settings.h"

typedef struct {
    usf_name name;
    const char *endpoint; /* HOST:PORT of its DoIP entity; NULL if it has none. */
    uint16_t address;
} vehicle_ecu;

typedef struct {
    usf_config *file; /* Owns the text and nodes below. */
    usf_node root;
    usf_vin vin;
    const char *storage;
    const char *gateway_url; /* May be NULL. */
    const char *proxy_url;   /* May be NULL. It may hold a password, so it is never shown. */
    int64_t gateway_timeout_ms;
    int64_t least_rate; /* The slowest download that is not a stall, in bytes a second. */
    uint16_t tester_address;
    int64_t ecu_timeout_ms;
    int64_t ecu_busy_timeout_ms;
    int64_t round_lifetime_ms;
    USF_LIST(vehicle_ecu) ecus;
    usf_items parts; /* With the versions that the vehicle was built with. */
    USF_LIST(const char *) readiness_command; /* A path, its arguments and NULL; or empty. */
    int64_t readiness_timeout_ms;
} vehicle_config;

void vehicle_config_cleanup(vehicle_config *config);
/* `out` must be zeros, and needs its cleanup after a failure too. The sections for the token, the
 * keys and the anchors are left to security_open. */
usf_status vehicle_config_load(const usf_cli *cli, vehicle_config *out, usf_error *err);
/* NULL if the vehicle has no such ECU. */
const vehicle_ecu *vehicle_config_ecu(const vehicle_config *config, const usf_name *name);
