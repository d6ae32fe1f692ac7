/* The inside of a usf_trust. Private to lib/pki. */
#pragma once

#include "pki/revocation.h"
#include "pki/trust.h"

struct usf_trust {
    const char *name;
    char origin[128]; /* " in SETTING of OWNER", for messages; or empty. */
    usf_certs anchors;
    usf_certs authorities; /* Intermediate CAs from the database. */
    usf_revocations *revocations;
    bool require_crl;
};
