#include "campaigns/campaigns.h"

#include <string.h>

const char *vcm_campaign_explain(const char *reason)
{
    static const char *const explanations[][2] = {
        {"no-such-part", "the fleet record has no part of the set"},
        {"not-a-member", "outside `vehicles`, or in no stage"},
        {"no-order-yet", "no order has come yet, so its versions and hardware are taken to fit"},
        {"wrong-hardware", "a release of the set does not fit the ECU's hardware number"},
        {"unknown-hardware", "a release of the set fits only some hardware, and the vehicle gives "
                             "no hardware number for the ECU"},
        {"unreadable", "a release of the set was encased after its supplier's certificate had "
                       "expired, and the vehicle does not declare `first_published`"},
        {"requires", "a part under `requires` is not in the vehicle, or is in another version"},
        {"below-floor", "a part of the set once ran a higher version, and cannot go back"},
        {"no-ecu-key", "an ECU of the set has no key; `unisuf-vcm ecu-key generate` makes it"},
        {"unreported", "the order lacks a part of the set, or its ECU did not answer"},
        {"superseded", "a part of the set already runs a higher version"},
        {"release-withdrawn", "a release of the set was withdrawn"},
        {"supplier-revoked", "the supplier of a release of the set was revoked"},
        {"signer-revoked", "the key that signed a release of the set was revoked"},
        {"certificate-revoked", "a certificate behind a release of the set was revoked"},
        {"ca-revoked", "a CA behind a release of the set was revoked"},
        {"ecu-missing", "it was offered the set, and then an ECU of that did not answer"},
        {"not-running", "it reported success, but its next order shows the old version"},
    };
    for (size_t i = 0; i < USF_COUNT(explanations); i++)
        if (strcmp(reason, explanations[i][0]) == 0)
            return explanations[i][1];
    return NULL;
}
