/* The operator's work on stored keys: making ECU keys, exchanging them with the factory, and
 * rotating the keys that protect them. The client sees keys only wrapped. client.h has the
 * conventions, and unisuf/vcm.h describes the public counterparts. */
#pragma once

#include "client.h"

/* Generating, exporting, or both. A job that does neither is USF_MALFORMED. */
typedef struct {
    const char *const *vins;  /* Ends with NULL. NULL for every vehicle with a fleet record. */
    const char *category;     /* NULL for the unlock keys. */
    bool generate;            /* Make the keys that ECUs lack, and export only those. */
    const char *station_path; /* These two are NULL if nothing is exported. */
    const char *output_path;
} vcm_ecu_key_job;

/* After a failure there is no file, but the keys that were made by then stay stored. */
usf_status vcm_ecu_keys(vcm *self, const vcm_ecu_key_job *job, json_t **result, usf_error *err);
/* After a failure, the keys that were imported by then stay stored. USF_CONFLICT, "key-exists", if
 * an ECU has another key and `replace` is false. */
usf_status vcm_ecu_key_import(vcm *client, const char *path, bool replace, json_t **result,
                              usf_error *err);
/* Gives the certificate of the PSA's import key. Also writes it to `path`, unless that is NULL. */
usf_status vcm_ecu_key_certificate(vcm *client, const char *path, json_t **result, usf_error *err);

/* Gives {"keys": [...]}: each storage key and MAC key that a service lists or a record names, and
 * what is under it. */
usf_status vcm_key_status(vcm *client, json_t **result, usf_error *err);
/* Moves every record to the newest keys, and gives the status afterwards, with "renewed". If some
 * records fail their check, it moves all the others, and then fails with USF_CONFLICT,
 * "records-skipped". */
usf_status vcm_key_rewrap(vcm *client, json_t **result, usf_error *err);
