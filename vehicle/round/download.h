/* The Consumer Download Agent: steps 1 to 9 of the paper's decapsulation. Call round_enter first,
 * and then these in their order. */
#pragma once

#include "format/package/package.h"
#include "round/vehicle.h"

/* A verified package, and the encased software that is in local storage for it. Begins as zeros. */
typedef struct {
    usf_vuup vuup;
    usf_downloads files;
    usf_time *signed_at; /* For each file, when to validate its supplier's chain. */
    usf_sets sets;       /* Of the software list; install_prepare reads them. */
} verified_package;

void verified_package_cleanup(verified_package *self);

/* Steps 1 and 2: has the gateway pack the open order, and downloads the package into the empty
 * `out`. Skip it for a package that came another way. */
usf_status download_package(vehicle *self, usf_buf *out, usf_error *err);
/* Steps 3 and 4: verifies the package, and each envelope in it. */
usf_status download_verify_package(vehicle *self, const usf_buf *package, verified_package *out,
                                   usf_error *err);
/* Steps 5 to 9: brings the encased software of `out`'s package into local storage, and verifies it.
 * It comes from the directory `repository`, or from its URLs if that is NULL. A partly downloaded
 * file is continued. */
usf_status download_software(vehicle *self, const char *repository, verified_package *out,
                             usf_error *err);
