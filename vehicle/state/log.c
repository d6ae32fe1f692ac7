#include "state/log.h"

#include "base/file.h"
#include "format/envelope/signed.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

#define LOG_TYPE "unisuf.vehicle-log.v1"
#define LOG_MAX_SIZE (32 * USF_MIB)

static const char *const stage_names[] = {"none", "ordered", "received", "installing", "completed"};

void vehicle_log_cleanup(vehicle_log *log)
{
    usf_buf_cleanup(&log->signed_order);
    usf_order_cleanup(&log->order);
    usf_results_cleanup(&log->results);
    usf_results_cleanup(&log->resets);
    usf_items_cleanup(&log->installed);
    json_t_cleanup(&log->unsent_reports);
    usf_buf_cleanup(&log->unsent_status);
}

static usf_status read_stage(const json_t *root, round_stage *out, usf_error *err)
{
    for (round_stage stage = 0; stage < USF_COUNT(stage_names); stage++) {
        *out = stage;
        if (strcmp(usf_json_peek(root, "stage"), stage_names[stage]) == 0)
            return USF_OK;
    }
    return usf_fail(err, USF_MALFORMED, "malformed-log", "unknown stage");
}

static usf_status parse(usf_view text, vehicle_log *log, usf_error *err)
{
    USF_OWNED(json_t) *root = NULL;
    USF_TRY(usf_json_parse(text, &root, err));
    if (strcmp(usf_json_peek(root, "type"), LOG_TYPE) != 0)
        return usf_fail(err, USF_MALFORMED, "malformed-log", "its type is \"%s\", not " LOG_TYPE,
                        usf_json_peek(root, "type"));
    if (strcmp(usf_json_peek(root, "vin"), log->vin.text) != 0)
        return usf_fail(err, USF_MALFORMED, "malformed-log", "it is the log of vehicle %s, not %s",
                        usf_json_peek(root, "vin"), log->vin.text);
    USF_TRY(read_stage(root, &log->stage, err));
    if (log->stage != STAGE_NONE) {
        USF_OWNED(usf_buf) order = {0};
        USF_TRY(usf_json_bytes(root, "order", &order, err));
        USF_TRY(vehicle_log_set_order(log, usf_buf_view(&order), err));
    }
    USF_TRY(usf_results_from_json(json_object_get(root, "results"), &log->results, err));
    const json_t *resets = json_object_get(root, "resets");
    if (resets)
        USF_TRY(usf_results_from_json(resets, &log->resets, err));
    USF_TRY(usf_items_from_json(json_object_get(root, "installed"), &log->installed, err));
    json_t *reports = NULL;
    USF_TRY(usf_json_array(root, "unsent_reports", MAX_UNSENT_REPORTS, &reports, err));
    log->unsent_reports = json_incref(reports);
    const json_t *status = json_object_get(root, "status");
    if (status)
        USF_TRY(usf_vehicle_status_from_json(status, &log->status, err));
    if (json_object_get(root, "unsent_status"))
        USF_TRY(usf_json_bytes(root, "unsent_status", &log->unsent_status, err));
    return USF_OK;
}

usf_status vehicle_log_load(const char *path, const usf_vin *vin, vehicle_log *out, usf_error *err)
{
    *out = (vehicle_log){.path = path, .vin = *vin};
    if (access(path, F_OK) != 0 && errno == ENOENT)
        return usf_json_keep(&out->unsent_reports, json_array(), err);
    USF_OWNED(usf_buf) text = {0};
    USF_TRY(usf_file_read(path, LOG_MAX_SIZE, &text, err));
    if (usf_within(parse(usf_buf_view(&text), out, err), err, "%s", path) != USF_OK)
        return usf_hint(err, "restore the log; removing it forgets which versions were installed");
    return USF_OK;
}

/* Both members are optional, and a reader that ignores them loses only a status report. */
static usf_status add_status(const vehicle_log *log, json_t *root, usf_error *err)
{
    if (log->status.sequence > 0) {
        json_t *status = json_object();
        USF_TRY(usf_json_set(root, "status", status, err));
        USF_TRY(usf_vehicle_status_attach(&log->status, status, err));
    }
    if (log->unsent_status.len == 0)
        return USF_OK;
    return usf_json_set(root, "unsent_status", usf_json_base64(usf_buf_view(&log->unsent_status)),
                        err);
}

/* It is optional too. A reader that ignores it knows no sets. */
static usf_status add_resets(const vehicle_log *log, json_t *root, usf_error *err)
{
    if (log->resets.count == 0)
        return USF_OK;
    json_t *resets = NULL;
    USF_TRY(usf_results_to_json(&log->resets, &resets, err));
    return usf_json_set(root, "resets", resets, err);
}

usf_status vehicle_log_save(vehicle_log *log, round_stage stage, usf_error *err)
{
    USF_OWNED(json_t) *results = NULL;
    USF_OWNED(json_t) *installed = NULL;
    USF_OWNED(json_t) *root = NULL;
    USF_TRY(usf_results_to_json(&log->results, &results, err));
    USF_TRY(usf_items_to_json(&log->installed, &installed, err));
    USF_TRY(usf_json_keep(&root,
                          json_pack("{ss ss ss so sO sO sO}", "type", LOG_TYPE, "vin",
                                    log->vin.text, "stage", stage_names[stage], "order",
                                    usf_json_base64(usf_buf_view(&log->signed_order)), "results",
                                    results, "installed", installed, "unsent_reports",
                                    log->unsent_reports),
                          err));
    USF_TRY(add_status(log, root, err));
    USF_TRY(add_resets(log, root, err));
    USF_OWNED(usf_buf) text = {0};
    USF_TRY(usf_json_dump(root, &text, err));
    USF_TRY(usf_file_write(log->path, usf_buf_view(&text), 0600, USF_REPLACE, err));
    log->stage = stage;
    return USF_OK;
}

usf_status vehicle_log_set_order(vehicle_log *log, usf_view signed_order, usf_error *err)
{
    USF_OWNED(usf_signed) *document = NULL;
    USF_TRY(usf_signed_parse(signed_order, &document, err));
    usf_order_cleanup(&log->order);
    log->order = (usf_order){0};
    log->status = (usf_vehicle_status){0};
    usf_results_cleanup(&log->results);
    log->resets.count = 0;
    USF_TRY(usf_order_read(usf_signed_peek(document), &log->order, err));
    usf_buf_truncate(&log->signed_order, 0);
    return usf_buf_append(&log->signed_order, signed_order, err);
}

usf_status vehicle_log_note_installed(vehicle_log *log, const usf_item *item, usf_error *err)
{
    const usf_item *known = usf_items_find(&log->installed, item);
    if (!known)
        return usf_list_push(&log->installed, *item, err);
    if (item->version > known->version)
        log->installed.items[known - log->installed.items] = *item;
    return USF_OK;
}

const usf_result *vehicle_log_find_reset(const vehicle_log *log, const usf_item *item)
{
    for (size_t i = 0; i < log->resets.count; i++)
        if (usf_items_find(&(usf_items){&log->resets.items[i].item, 1}, item))
            return &log->resets.items[i];
    return NULL;
}

usf_status vehicle_log_note_reset(vehicle_log *log, const usf_result *reset, usf_error *err)
{
    const usf_result *known = vehicle_log_find_reset(log, &reset->item);
    if (!known)
        return usf_list_push(&log->resets, *reset, err);
    log->resets.items[known - log->resets.items] = *reset;
    return USF_OK;
}

void vehicle_log_forget_reset(vehicle_log *log, const usf_item *item)
{
    const usf_result *known = vehicle_log_find_reset(log, item);
    if (known)
        log->resets.items[known - log->resets.items] = log->resets.items[--log->resets.count];
}

usf_status vehicle_log_queue_report(vehicle_log *log, usf_view signed_report, usf_error *err)
{
    if (json_array_size(log->unsent_reports) == MAX_UNSENT_REPORTS)
        json_array_remove(log->unsent_reports, 0);
    return usf_json_push(log->unsent_reports, usf_json_base64(signed_report), err);
}

int64_t vehicle_log_highest(const vehicle_log *log, const usf_item *item)
{
    const usf_item *known = usf_items_find(&log->installed, item);
    return known ? known->version : 0;
}
