/* The two things that the CMS keeps for a vehicle, and that come separately: its enrolled
 * certificates, and its fleet record, which lists the parts in each of its ECUs. A certificate's
 * `use` is "signing", for orders and reports, or "receiving", for the keys that are wrapped to the
 * vehicle. */
#pragma once

#include "cms.h"

/* vehicles.c */

/* The fields that an enrolment's MAC covers. */
#define CMS_VEHICLE_RECORD(vin, use, chain_der)                                                    \
    USF_RECORD(usf_view_text("unisuf.vehicle.v1"), usf_view_text(vin), usf_view_text(use),         \
               chain_der)

/* Reads the first value of the route's path as a VIN, and adds it to the call's audit subject. */
usf_status cms_path_vin(usf_call *call, usf_vin *out, usf_error *err);
/* Passes for a vehicle that is enrolled, or once was. USF_NOT_FOUND, "unknown-vehicle". */
usf_status cms_require_known_vehicle(usf_call *call, const usf_vin *vin, usf_error *err);
/* Gives the enrolled chain, leaf first, in a list that must be empty. Its MAC is checked, and its
 * path is the caller's to validate. USF_FORBIDDEN, "vehicle-revoked"; USF_NOT_FOUND,
 * "unknown-vehicle" or "no-vehicle-certificate". */
usf_status cms_vehicle_chain(usf_call *call, const usf_vin *vin, const char *use, usf_certs *out,
                             usf_error *err);
/* Ends the enrolment of the vehicle's certificate with this digest, or of all if `digest` is NULL,
 * and revokes the vehicle's rounds. A retired certificate can never be enrolled again. `reason` is
 * "replaced" or "revoked". It needs the call's transaction. */
usf_status cms_retire_certificates(usf_call *call, const usf_vin *vin, const usf_digest *digest,
                                   const char *reason, usf_error *err);
/* A cms_mac_rotator (see keys/stale_rows.h) for `cms.vehicles`. */
usf_status cms_rotate_vehicle_mac(usf_call *call, usf_row row, char *out, usf_error *err);

/* fleet_records.c */

/* Appends each ECU and part that the vehicle is built with. An item's version is the highest
 * published one that the vehicle has ever reported for it, or 0. USF_CONFLICT,
 * "no-fleet-record". */
usf_status cms_read_fleet_record(usf_call *call, const usf_vin *vin, usf_items *out,
                                 usf_error *err);
/* The same for a row of `cms.fleet`, whose MAC it checks. The versions are 0. */
usf_status cms_fleet_record_from_row(usf_call *call, usf_row row, usf_items *out, usf_error *err);
/* Deletes a bounded number of staged records that are over a day old. For the upkeep. */
usf_status cms_drop_old_imports(usf_call *call, usf_error *err);
/* A cms_mac_rotator for `cms.fleet` and `cms.fleet_imports`. */
usf_status cms_rotate_fleet_mac(usf_call *call, usf_row row, char *out, usf_error *err);
