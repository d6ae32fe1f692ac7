/* The commands of unisuf-vehicle, each in the file of its name. */
#pragma once

#include "cli/cli.h"

extern const usf_command init_command, order_command, open_command, update_command;
