/* What an ECU says about itself, on a link that is connected. It needs no session. The errors are
 * those of tester.h. */
#pragma once

#include "tester/uds_client.h"

/* Replaces the version of each of `parts` that is this ECU's. USF_REJECTED, "wrong-part", if the
 * ECU lacks one. */
usf_status inquiry_versions(uds_client *link, usf_items *parts, usf_error *err);

/* The hardware number, and how many downloads the ECU can hold. An ECU may refuse or ignore either
 * question, so each gets only a short wait, and neither can fail. */
usf_ecu_traits inquiry_traits(uds_client *link);
