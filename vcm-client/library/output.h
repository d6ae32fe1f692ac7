/* Keeps an operation from ending well when the user has lost something, or will be surprised. */
#pragma once

#include "base/file.h"
#include "client.h"

#define VCM_INPUTS(...) ((const char *const[]){__VA_ARGS__, NULL})

/* usf_output_open, for a path that the user chose. It refuses one of `inputs`, the configuration,
 * a file that this names, and published software. `inputs` ends with NULL, or is NULL. */
usf_status vcm_output_open(vcm *self, const char *path, const char *const *inputs, mode_t mode,
                           usf_output **out, usf_error *err);

/* Reports a warning as progress, and adds it to the `warnings` of `result`, which may be NULL. */
void vcm_warn(const vcm *self, json_t *result, const char *format, ...) USF_PRINTF(3, 4);
/* The same for each of the `warnings` of a service's answer. */
void vcm_pass_on_warnings(const vcm *self, const json_t *answer, json_t *result);
