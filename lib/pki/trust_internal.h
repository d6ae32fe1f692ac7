/* Private. */
#pragma once

#include "pki/revocation.h"
#include "pki/trust.h"

struct usf_trust {
    const char *name;
    char origin[128];
    usf_certs anchors;
    usf_certs authorities;
    usf_revocations *revocations;
    bool require_crl;
};
