/* Opens an output file at a path that the user chose, so that a slip of the hand cannot destroy a
 * file that is still needed. */
#pragma once

#include "base/file.h"
#include "client.h"

#define VCM_INPUTS(...) ((const char *const[]){__VA_ARGS__, NULL})

/* As usf_output_open, but fails with USF_MALFORMED, "output-is-input", if the path leads to one of
 * `inputs`, to the configuration or a file that it names, or to published software. `inputs` comes
 * from VCM_INPUTS, or is NULL. */
usf_status vcm_output_open(vcm *self, const char *path, const char *const *inputs, mode_t mode,
                           usf_output **out, usf_error *err);
