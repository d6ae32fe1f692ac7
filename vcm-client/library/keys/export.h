/* Writes a factory key file, with ECU keys that the PSA wraps to one programming station. Call
 * begin, then add any number of times, then finish. An export that is freed unfinished leaves no
 * file. Not thread-safe. */
#pragma once

#include "keys/keys.h"

typedef struct vcm_export vcm_export;
void vcm_export_free(vcm_export *self);
USF_DEFINE_OWNED(vcm_export, vcm_export_free)

/* Fails if the PSA would refuse the job's station, or if the file cannot be made; USF_CONFLICT,
 * "file-exists". The arguments must outlive the export. */
usf_status vcm_export_begin(vcm *client, const vcm_ecu_key_job *job, const usf_name *category,
                            vcm_export **out, usf_error *err);
/* Adds the keys of an array of VINs: all of them, or only those with the `key_ids` if that is not
 * NULL. USF_CONFLICT, "key-exists", if one of those has been replaced. */
usf_status vcm_export_add(vcm_export *self, const json_t *vins, json_t *key_ids, usf_error *err);
/* Puts the file in its place, and sets "keys", "left_out" and "file" in `result`. */
usf_status vcm_export_finish(vcm_export *self, json_t *result, usf_error *err);
