/* The two documents that follow a package: where the vehicle finds it, and what the vehicle did
 * with it. documents.h has the rules that all documents share. */
#pragma once

#include "format/documents/documents.h"

/* unisuf.vuup-url.v1: where a vehicle downloads its package, the Vehicle Unique Update Package
 * (VUUP). */
typedef struct {
    char url[USF_URL_SIZE];
    usf_digest sha256; /* Of the package. */
} usf_vuup_url;

usf_status usf_vuup_url_read(usf_view json, usf_vuup_url *out, usf_error *err);
usf_status usf_vuup_url_write(const usf_vuup_url *location, usf_buf *out, usf_error *err);

typedef enum {
    USF_RESULT_FAILED,
    USF_RESULT_INSTALLED,
} usf_result_status;

/* "failed" or "installed". */
const char *usf_result_status_name(usf_result_status status);

typedef struct {
    usf_item item; /* The version is the one that was offered, also if the step failed. */
    usf_result_status status;
    usf_name reason; /* An error's code, such as "link-failed". May be empty. */
} usf_result;

typedef USF_LIST(usf_result) usf_results;
USF_DEFINE_OWNED_LIST(usf_results)

/* The array "results". */
usf_status usf_results_from_json(const json_t *array, usf_results *out, usf_error *err);
usf_status usf_results_to_json(const usf_results *results, json_t **out, usf_error *err);

/* unisuf.report.v1, which the vehicle signs: one result for each step of the round's package.
 * `nonce` names the round. */
typedef struct {
    usf_vin vin;
    usf_id nonce;
    usf_results results;
} usf_report;

void usf_report_cleanup(usf_report *report);
usf_status usf_report_read(usf_view json, usf_report *out, usf_error *err);
usf_status usf_report_write(const usf_report *report, usf_buf *out, usf_error *err);
