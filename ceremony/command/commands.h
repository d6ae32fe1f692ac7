/* The commands of unisuf-ceremony. The first three are in run.c. */
#pragma once

#include "cli/cli.h"

extern const usf_command run_command, ask_command, take_command, verify_command,
    check_token_command;
