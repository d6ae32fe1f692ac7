/* Whom the PSA exchanges ECU keys with: the `factory` section of its configuration. */
#pragma once

#include "token/identity.h"

typedef struct {
    usf_certs export_to;                /* The stations that may receive keys. */
    usf_certs import_from;              /* Those whose signature lets keys in. */
    USF_LIST(usf_identity) import_keys; /* The newest first. */
} psa_factory;

void psa_factory_cleanup(psa_factory *factory);
/* An absent section leaves all three empty, so that no key comes or goes. */
usf_status psa_factory_load(usf_token *token, usf_node section, psa_factory *out, usf_error *err);

/* Borrows a station's own certificate, from a file's worth that may include its CAs. */
usf_status psa_station_of(const usf_certs *certs, usf_cert **out, usf_error *err);
/* A pinned certificate needs no CA, but it does end. USF_FORBIDDEN, "station-expired". */
usf_status psa_station_check(const usf_cert *station, usf_error *err);
