/* A service's life: its start, its upkeep, a reload, and its stop. */
#pragma once

#include "service/definition.h"

/* Serves until SIGTERM or SIGINT. Call usf_process_prepare first. It fails only if the service
 * cannot start. */
usf_status usf_service_run(const usf_service_definition *definition, const char *config_path,
                           usf_error *err);
