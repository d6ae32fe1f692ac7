/* The simulated ECU's configuration. docs/man/unisuf-ecu.1 describes the file. */
#pragma once

#include "cli/cli.h"
#include "common/settings.h"

#define UNLOCK_KEY_LABEL "unlock"

typedef struct {
    usf_config *file; /* Owns the text and nodes below. */
    usf_node root;
    usf_vin vin;
    usf_name name;
    usf_hardware hardware;
    const char *listen;
    uint16_t address;
    const char *flash;
    usf_items parts; /* As built; ecu_start and flashing raise the versions. */
    int64_t unlock_delay_ms;
    int64_t session_timeout_ms;
} ecu_config;

void ecu_config_cleanup(ecu_config *config);
usf_status ecu_config_load(const usf_cli *cli, ecu_config *out, usf_error *err);
