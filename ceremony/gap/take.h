/* A host takes the ceremony's answer. */
#pragma once

#include "plan/plan.h"

/* Reads the answer into a plan of one step, and has people compare its fingerprint. */
usf_status take_plan(const usf_cli *cli, const char *path, ceremony_plan *out, usf_error *err);
