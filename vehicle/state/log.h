/* The vehicle's log is its stored state, not a stream of messages. It holds what must survive a
 * power cut: the latest round, the highest version that was installed of each part, and the reports
 * that are yet to be sent. */
#pragma once

#include "format/documents/report.h"

/* In the order in which a round passes them. */
typedef enum {
    STAGE_NONE, /* No order yet, or one that was given up. */
    STAGE_ORDERED,
    STAGE_RECEIVED, /* The package is in local storage. */
    STAGE_INSTALLING,
    STAGE_COMPLETED,
} round_stage;

/* A vehicle that is never online keeps only its latest reports. */
#define MAX_UNSENT_REPORTS 16

typedef struct {
    const char *path; /* Borrowed. */
    usf_vin vin;
    round_stage stage;
    usf_buf signed_order;
    usf_order order;     /* The content of `signed_order`. */
    usf_results results; /* From STAGE_INSTALLING on. */
    /* The steps of sets whose ECU was reset in this round, and has activated or may have. Each is
     * "installed", "unconfirmed", or "interrupted" while the reset has no outcome. */
    usf_results resets;
    usf_items installed;
    json_t *unsent_reports;    /* Base64, the oldest first. */
    usf_vehicle_status status; /* The round's latest status report; zeros if it has none. */
    /* The latest status report of any round, until it is sent. It is kept apart, so that it never
     * pushes a final report out. */
    usf_buf unsent_status;
} vehicle_log;

void vehicle_log_cleanup(vehicle_log *log);

/* A missing file is an empty log. One that is damaged, newer or another vehicle's is an error. */
usf_status vehicle_log_load(const char *path, const usf_vin *vin, vehicle_log *out, usf_error *err);
/* Replaces the file atomically, and then sets `stage`. After a failure, `stage` is as it was. */
usf_status vehicle_log_save(vehicle_log *log, round_stage stage, usf_error *err);

/* These change the log in memory only. A new order clears the results, the resets and the status. A
 * full queue of reports drops its oldest. */
usf_status vehicle_log_set_order(vehicle_log *log, usf_view signed_order, usf_error *err);
usf_status vehicle_log_note_installed(vehicle_log *log, const usf_item *item, usf_error *err);
usf_status vehicle_log_note_reset(vehicle_log *log, const usf_result *reset, usf_error *err);
void vehicle_log_forget_reset(vehicle_log *log, const usf_item *item);
usf_status vehicle_log_queue_report(vehicle_log *log, usf_view signed_report, usf_error *err);

/* Lends this part's entry in `resets` until they change, or gives NULL. */
const usf_result *vehicle_log_find_reset(const vehicle_log *log, const usf_item *item);
/* The highest version that was installed of this ECU's part, or 0. */
int64_t vehicle_log_highest(const vehicle_log *log, const usf_item *item);
