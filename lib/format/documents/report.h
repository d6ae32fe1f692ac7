/* The documents that follow a package: where the vehicle finds it, and what the vehicle did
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

#define USF_MAX_STATUS_REPORTS 1000

typedef enum {
    USF_STATE_WAITING, /* It has verified everything, and is not ready to install. */
    USF_STATE_REFUSED,
} usf_vehicle_state;

/* What a vehicle was checking when it refused. Whoever carries the bytes can cause a refusal of the
 * first two. */
typedef enum {
    USF_CHECK_PACKAGE,
    USF_CHECK_DOWNLOAD,
    USF_CHECK_INSTALLATION,
} usf_package_check;

/* These give the words of the document, such as "waiting" and "download". */
const char *usf_vehicle_state_name(usf_vehicle_state state);
const char *usf_package_check_name(usf_package_check check);

/* Why a vehicle has not installed its package. */
typedef struct {
    int64_t sequence; /* Counts the round's status reports, from 1 to the limit above. */
    usf_vehicle_state state;
    usf_name reason;
    usf_package_check check; /* Only of a refusal. */
} usf_vehicle_status;

/* These two read and set members of an object. */
usf_status usf_vehicle_status_from_json(const json_t *object, usf_vehicle_status *out,
                                        usf_error *err);
usf_status usf_vehicle_status_attach(const usf_vehicle_status *status, json_t *object,
                                     usf_error *err);

/* What a vehicle signs about the round that `nonce` names. It is one of two documents:
 *
 * - The final report (unisuf.report.v1) has a result for each step, and `status.sequence` is 0.
 * - A status report (unisuf.status.v1) has a status, and no results. A later one, or the final
 *   report, supersedes it. It has a type of its own, so that a Producer that does not know it
 *   cannot take it for the final report. */
typedef struct {
    usf_vin vin;
    usf_id nonce;
    usf_results results;
    usf_vehicle_status status;
} usf_report;

static inline bool usf_report_is_final(const usf_report *report)
{
    return report->status.sequence == 0;
}

void usf_report_cleanup(usf_report *report);
usf_status usf_report_read(usf_view json, usf_report *out, usf_error *err);
usf_status usf_report_write(const usf_report *report, usf_buf *out, usf_error *err);
