/* One reading of a service's configuration and policy. SIGHUP makes a new one, and requests that
 * are under way keep the old one. It is never changed once in use, and is shared by reference
 * count. */
#pragma once

#include "daemon/settings.h"
#include "service/definition.h"
#include "token/identity.h"

#include <stdatomic.h>

typedef struct {
    atomic_int references;
    const usf_service_definition *definition;
    usf_config *config;
    usf_policy policy;
    usf_certs anchors[USF_ANCHORS_COUNT];
    usf_crls crls[USF_ANCHORS_COUNT]; /* From files, beside those in the database. */
    usf_names vin_sources;            /* Where in a certificate a VIN may stand. */
    usf_http_peer peers[USF_SERVICE_COUNT];
    usf_daemon_settings settings;
    /* run.c fills in the rest once the token is open. These three are borrowed from it. */
    const usf_identity *tls;
    EVP_PKEY *tls_key;
    const usf_identity *audit;
    void *state; /* What the definition's `load` made. It is freed with the setup. */
} usf_setup;

void usf_setup_release(usf_setup *setup);
USF_DEFINE_OWNED(usf_setup, usf_setup_release)

/* Reads files only: it needs neither the token nor the database. */
usf_status usf_setup_read(const usf_service_definition *definition, const char *path,
                          usf_setup **out, usf_error *err);
/* Loads the TLS and audit identities, and checks that their certificates name this service. With a
 * NULL token it reads only the certificates. */
usf_status usf_setup_load_own(const usf_setup *setup, usf_token *token, usf_identity *tls,
                              usf_identity *audit, usf_error *err);
