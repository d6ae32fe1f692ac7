/* One reading of the gateway's configuration. SIGHUP makes a new one. Never changed once in use,
 * and kept until exit, since a connection may still use its TLS key. */
#pragma once

#include "daemon/settings.h"
#include "rates.h"
#include "token/identity.h"

typedef struct gateway_setup {
    struct gateway_setup *older;
    usf_config *config;
    const char *repository; /* NULL if another server has the encased files. */
    gateway_rate rate;
    int64_t most_queued; /* Of one vehicle's orders, and of its reports. */
    usf_identity tls;    /* Filled in once the token is open. */
    usf_daemon_settings settings;
} gateway_setup;

/* Frees the older ones too. */
void gateway_setup_free(gateway_setup *setup);
USF_DEFINE_OWNED(gateway_setup, gateway_setup_free)

/* Reads the file only: it needs neither the token nor the database. */
usf_status gateway_setup_read(const char *path, gateway_setup **out, usf_error *err);
usf_node gateway_setup_section(const gateway_setup *setup, const char *key);
/* With no token it only checks the certificate. */
usf_status gateway_setup_load_key(gateway_setup *setup, usf_token *token, usf_error *err);
