/* The Consumer Installation Agent: steps 10 to 17 of the paper's decapsulation. It needs the
 * package that download_software has completed, and changes nothing in the log. */
#pragma once

#include "round/download.h"
#include "tester/tester.h"

/* How often a step, or a set, is begun if an ECU keeps losing the session. */
#define MAX_STARTS 3

/* Steps 10 to 16. Takes the vehicle offline, opens the installation instructions, and checks every
 * step with its keys and its whole image, so that nothing is installed unless all is right. */
usf_status install_prepare(vehicle *self, verified_package *verified, usf_install_steps *out,
                           usf_error *err);

/* Step 17, for one step: unlocks its ECU and streams the software to it. An ECU that runs that
 * version already is left alone. */
usf_status install_on_ecu(vehicle *self, const verified_package *verified,
                          const usf_install_step *step, usf_error *err);

/* The pieces of that step, for a set: whether the round still lets a step begin (USF_EXPIRED,
 * "round-expired"), unlocking, and the transfer up to the ECU's verification. */
usf_status install_check_expiry(const vehicle *self, usf_error *err);
usf_status install_unlock(vehicle *self, tester *link, const usf_install_step *step,
                          usf_error *err);
usf_status install_transfer(vehicle *self, tester *link, const verified_package *verified,
                            const usf_install_step *step, usf_error *err);

/* Instead of step 17: writes the image to a file, which appears only once it is verified. */
usf_status install_to_file(vehicle *self, const verified_package *verified,
                           const usf_install_step *step, const char *path, usf_error *err);
