/* The containers that certificates and CRLs come in. Private to lib/pki. */
#pragma once

#include "base/file.h"

/* What to take out of a container. */
typedef struct {
    const char *noun;
    const char *code; /* Of the USF_MALFORMED errors. */
    bool wants_crls;
    /* Gets the DER of each one. */
    usf_status (*visit)(void *context, usf_view der, usf_error *err);
    void *context;
} usf_bundle_visitor;

/* Reads `head`, then the rest of `fd` unless that is -1. Fails if it finds none. */
usf_status usf_bundle_visit(usf_view head, usf_fd fd, const usf_bundle_visitor *visitor,
                            usf_error *err);
