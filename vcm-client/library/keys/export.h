/* ECU keys to and from the factory. */
#pragma once

#include "client.h"

/* A factory key file that is being written. */
typedef struct vcm_export vcm_export;
void vcm_export_free(vcm_export *self);
USF_DEFINE_OWNED(vcm_export, vcm_export_free)

/* Fails at once if the PSA would refuse this station, or the file exists or cannot be made. It
 * borrows its arguments. */
usf_status vcm_export_begin(vcm *client, const vcm_ecu_key_job *job, const usf_name *category,
                            vcm_export **out, usf_error *err);
/* Adds the vehicles' keys: all of them, or those with the `key_ids` if that is not NULL. */
usf_status vcm_export_add(vcm_export *self, const json_t *vins, json_t *key_ids, usf_error *err);
/* Gives the file its name, and adds what is in it to the result. */
usf_status vcm_export_finish(vcm_export *self, json_t *result, usf_error *err);

usf_status vcm_ecu_key_import(vcm *client, const char *path, bool replace, json_t **result,
                              usf_error *err);
/* Also writes the certificate to `path`, unless that is NULL. */
usf_status vcm_ecu_key_certificate(vcm *client, const char *path, json_t **result, usf_error *err);
