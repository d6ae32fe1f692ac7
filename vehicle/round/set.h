/* Installs a set: steps that work only together. Every image is transferred to its ECU and verified
 * there before any ECU is reset. Of the log, it changes only `resets`. */
#pragma once

#include "round/install.h"

typedef struct {
    const usf_install_step *step;
    bool is_installed;
    bool is_given_up;  /* Its ECU has failed in a way that starting over does not mend. */
    usf_error problem; /* Why not. The code is "set-failed" if another step is at fault. */
} set_member;

typedef USF_LIST(set_member) set_members;
USF_DEFINE_OWNED_LIST(set_members)

/* Installs the members that are not yet installed, and gives each its outcome. An ECU that runs its
 * versions already is left alone, so calling this again completes a set that was interrupted.
 * Once an ECU may have activated its part of the set, only an ECU that fails is left out.
 *
 * If the ECUs cannot hold all the images at once, it installs the members one by one, and stops at
 * the first failure. */
void set_install(vehicle *self, const verified_package *verified, const usf_set *set,
                 set_members *members);
