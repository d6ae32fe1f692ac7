/* The commands of unisuf-ecu, each in the file of its name. */
#pragma once

#include "cli/cli.h"

extern const usf_command provision_command, run_command;
