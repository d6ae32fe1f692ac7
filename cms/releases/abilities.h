/* What a round's order declares that its vehicle and its ECUs can take, and whether a release needs
 * more. */
#pragma once

#include "releases/releases.h"

/* Zeroed, nothing is read yet. Most releases need nothing, so it is read only on demand. */
typedef struct {
    bool is_read;
    usf_suites accepts; /* With the flags of format/documents/order.h. */
    usf_ecu_traits_list ecus;
} cms_abilities;

void cms_abilities_cleanup(cms_abilities *self);

/* Sets `reason` to why the ECU cannot take the release in the call's round, or to NULL if it can:
 *
 * - "unknown-hardware": the release lists hardware numbers, and the order gives none for the ECU.
 * - "wrong-hardware": the ECU's number is not in that list.
 * - "unreadable": the release has a time of first publication, which the vehicle does not read. */
usf_status cms_abilities_check(cms_abilities *self, usf_call *call, const usf_name *ecu,
                               const cms_release *release, const char **reason, usf_error *err);
