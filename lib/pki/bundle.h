/* Takes certificates or CRLs out of the containers that other tools save them in: PEM in any text
 * encoding, DER values one after another, and PKCS #7. Private to lib/pki. */
#pragma once

#include "base/file.h"

/* What to take out of a container. */
typedef struct {
    const char *noun; /* "certificate" or "CRL", for messages. */
    const char *code; /* The code for its USF_MALFORMED errors. */
    bool wants_crls;
    /* Gets the DER of each certificate or CRL, for the length of the call. */
    usf_status (*visit)(void *context, usf_view der, usf_error *err);
    void *context;
} usf_bundle_visitor;

/* The input is `head`, followed by the rest of `fd` unless that is -1. The first four bytes of
 * `head` decide the format. It fails if the input holds nothing of the wanted kind. */
usf_status usf_bundle_visit(usf_view head, usf_fd fd, const usf_bundle_visitor *visitor,
                            usf_error *err);
