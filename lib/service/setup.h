/* One reading of a service's configuration and policy. SIGHUP makes a new one; requests that are
 * under way keep theirs. Never changed once loaded, and shared by reference count. */
#pragma once

#include "daemon/settings.h"
#include "service/definition.h"
#include "token/identity.h"

#include <stdatomic.h>

typedef struct {
    atomic_int references;
    const usf_daemon *daemon;
    usf_config *config;
    usf_policy policy;
    usf_certs anchors[USF_ANCHORS_COUNT];
    usf_crls crls[USF_ANCHORS_COUNT]; /* From files, beside those in the database. */
    usf_names vin_sources;
    usf_http_peer peers[USF_SERVICE_COUNT];
    usf_serving serving;
    /* The service fills these in once the token is open, and owns the identities. */
    const usf_identity *tls;
    EVP_PKEY *tls_key;
    const usf_identity *audit;
    void *state;
} usf_setup;

void usf_setup_release(usf_setup *setup);
USF_DEFINE_OWNED(usf_setup, usf_setup_release)

/* Reads files only: it needs neither the token nor the database. */
usf_status usf_setup_read(const usf_daemon *daemon, const char *path, usf_setup **out,
                          usf_error *err);
/* Loads the TLS and audit identities, as usf_identity_load does, and checks their names. */
usf_status usf_setup_load_own(const usf_setup *setup, usf_token *token, usf_identity *tls,
                              usf_identity *audit, usf_error *err);
