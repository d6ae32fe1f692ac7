#pragma once

#include "cli/cli.h"

extern const usf_command verify_command;
extern const usf_command check_token_command;
