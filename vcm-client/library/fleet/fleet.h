/* Telling the CMS about vehicles: their certificates, their parts and their reports. client.h has
 * the conventions, and unisuf/vcm.h describes the public counterparts. */
#pragma once

#include "client.h"

/* `paths` ends with NULL. Each file is read twice, and certificates are enrolled in batches, so a
 * failure may leave the earlier batches enrolled. */
usf_status vcm_vehicle_add(vcm *self, const char *const *paths, bool replace, json_t **result,
                           usf_error *err);
/* All or nothing. Each bad row of the file is reported as progress. A dry run calls no service. */
usf_status vcm_fleet_import(vcm *self, const char *path, bool dry_run, json_t **result,
                            usf_error *err);
/* Writes a fleet list, in the role that vcm_reading_role gives. After a failure, the sink may have
 * had a part of it; a file appears whole or not at all. */
usf_status vcm_fleet_export(vcm *self, bool with_versions, usf_sink out, json_t **result,
                            usf_error *err);
usf_status vcm_fleet_export_file(vcm *self, bool with_versions, const char *path, json_t **result,
                                 usf_error *err);
/* Passes a vehicle's signed report on, in the role `vcm`. `result` may be NULL. */
usf_status vcm_report(vcm *self, usf_view report, json_t **result, usf_error *err);
usf_status vcm_report_file(vcm *self, const char *path, json_t **result, usf_error *err);
