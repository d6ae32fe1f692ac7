/* The Consumer Download Agent: decapsulation steps 1 to 9. */
#pragma once

#include "format/package/package.h"
#include "round/vehicle.h"

/* A verified package, and the encased software that is in local storage for it. */
typedef struct {
    usf_vuup vuup;
    usf_downloads files;
    usf_time *signed_at; /* Of each file's envelope. */
} verified_package;

void verified_package_cleanup(verified_package *self);

/* Steps 1 and 2: has the gateway pack the open order, and appends the package. */
usf_status download_package(vehicle *self, usf_buf *out, usf_error *err);
/* Steps 3 and 4: verifies the package, and each envelope in it. */
usf_status download_verify_package(vehicle *self, const usf_buf *package, verified_package *out,
                                   usf_error *err);
/* Steps 5 to 9: brings the encased software into local storage, and verifies it. It comes from
 * the directory `repository`, or from its URLs if that is NULL. A part of a file is continued. */
usf_status download_software(vehicle *self, const char *repository, verified_package *out,
                             usf_error *err);
