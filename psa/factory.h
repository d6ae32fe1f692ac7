/* The factory's programming stations, with which the PSA exchanges ECU keys: the `factory` section
 * of its configuration. A station is pinned: the configuration names its very certificate, and no
 * CA is asked. */
#pragma once

#include "token/identity.h"

typedef struct {
    usf_certs export_to;                /* The stations that may receive keys. */
    usf_certs import_from;              /* The stations whose signed keys are imported. */
    USF_LIST(usf_identity) import_keys; /* What stations wrap to, the newest first. */
} psa_factory;

void psa_factory_cleanup(psa_factory *factory);
/* `out` must be zeroed, and needs its cleanup also after a failure. With a NULL token, only the
 * files are checked. An absent section leaves all three lists empty, so that no key is exported or
 * imported. */
usf_status psa_factory_load(usf_token *token, usf_node section, psa_factory *out, usf_error *err);

/* Lends the station's own certificate, from a list that may also have its CAs. */
usf_status psa_station_certificate(const usf_certs *certs, usf_cert **out, usf_error *err);
/* The only check of a pinned certificate that time can change. USF_FORBIDDEN, "station-expired". */
usf_status psa_station_check_expiry(const usf_cert *station, usf_error *err);
