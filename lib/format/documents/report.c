#include "format/documents/report.h"

#include "base/text.h"
#include "format/documents/codec.h"

#include <string.h>

#define VUUP_URL_TYPE "unisuf.vuup-url.v1"
#define REPORT_TYPE "unisuf.report.v1"
#define STATUS_TYPE "unisuf.status.v1"

static const char *const state_names[] = {"waiting", "refused"};
static const char *const check_names[] = {"package", "download", "installation"};

usf_status usf_vuup_url_read(usf_view json, usf_vuup_url *out, usf_error *err)
{
    USF_OWNED(json_t) *document = NULL;
    USF_TRY(usf_document_parse(json, VUUP_URL_TYPE, &document, err));
    const char *url = NULL;
    USF_TRY(usf_json_text(document, "url", &url, err));
    if (strlen(url) >= sizeof out->url)
        return usf_fail(err, USF_TOO_LARGE, "too-large",
                        "\"url\": longer than the limit of %zu bytes", sizeof out->url - 1);
    usf_text_copy(out->url, sizeof out->url, url);
    return usf_json_digest(document, "sha256", &out->sha256, err);
}

usf_status usf_vuup_url_write(const usf_vuup_url *location, usf_buf *out, usf_error *err)
{
    USF_OWNED(json_t) *document = NULL;
    USF_TRY(usf_json_keep(&document,
                          json_pack("{ss ss ss}", "type", VUUP_URL_TYPE, "url", location->url,
                                    "sha256", usf_digest_hex(&location->sha256).text),
                          err));
    return usf_json_dump(document, out, err);
}

const char *usf_result_status_name(usf_result_status status)
{
    return status == USF_RESULT_INSTALLED ? "installed" : "failed";
}

static usf_status read_result(const json_t *entry, void *list, usf_error *err)
{
    usf_results *results = list;
    usf_result result = {0};
    USF_TRY(usf_item_from_json(entry, "ecu", &result.item, err));
    for (size_t i = 0; i < results->count; i++)
        if (usf_item_same_part(&results->items[i].item, &result.item))
            return usf_item_fail_twice(&result.item, err);

    const char *status = NULL;
    USF_TRY(usf_json_text(entry, "status", &status, err));
    result.status = strcmp(status, "installed") == 0 ? USF_RESULT_INSTALLED : USF_RESULT_FAILED;
    if (strcmp(status, usf_result_status_name(result.status)) != 0)
        return usf_fail(err, USF_REJECTED, "unknown-status",
                        "\"status\": \"%.80s\" is neither \"installed\" nor \"failed\"", status);
    const json_t *reason = json_object_get(entry, "reason");
    if (reason && !json_is_null(reason))
        USF_TRY(usf_json_name(entry, "reason", &result.reason, err));
    return usf_list_push(results, result, err);
}

usf_status usf_results_from_json(const json_t *array, usf_results *out, usf_error *err)
{
    return usf_entries_read(array, NULL, read_result, out, err);
}

usf_status usf_results_to_json(const usf_results *results, json_t **out, usf_error *err)
{
    USF_OWNED(json_t) *array = NULL;
    USF_TRY(usf_json_keep(&array, json_array(), err));
    for (size_t i = 0; i < results->count; i++) {
        const usf_result *result = &results->items[i];
        json_t *entry = usf_item_to_json(&result->item, "ecu");
        USF_TRY(usf_json_push(array, entry, err));
        USF_TRY(usf_json_set(entry, "status", json_string(usf_result_status_name(result->status)),
                             err));
        if (*result->reason.text)
            USF_TRY(usf_json_set(entry, "reason", json_string(result->reason.text), err));
    }
    *out = USF_TAKE(array);
    return USF_OK;
}

const char *usf_vehicle_state_name(usf_vehicle_state state)
{
    return state_names[state];
}

const char *usf_package_check_name(usf_package_check check)
{
    return check_names[check];
}

static usf_status read_word(const json_t *object, const char *member, const char *const *words,
                            size_t count, unsigned *out, usf_error *err)
{
    const char *word = NULL;
    USF_TRY(usf_json_text(object, member, &word, err));
    for (*out = 0; *out < count; ++*out)
        if (strcmp(word, words[*out]) == 0)
            return USF_OK;
    return usf_fail(err, USF_REJECTED, "unknown-status", "\"%s\": \"%.80s\" is not known", member,
                    word);
}

usf_status usf_vehicle_status_from_json(const json_t *object, usf_vehicle_status *out,
                                        usf_error *err)
{
    USF_TRY(usf_json_uint(object, "sequence", &out->sequence, err));
    if (out->sequence < 1 || out->sequence > USF_MAX_STATUS_REPORTS)
        return usf_fail(err, USF_MALFORMED, "malformed-member", "\"sequence\": expected 1 to %d",
                        USF_MAX_STATUS_REPORTS);
    unsigned state = 0, check = 0;
    USF_TRY(read_word(object, "state", state_names, USF_COUNT(state_names), &state, err));
    if (state == USF_STATE_REFUSED)
        USF_TRY(read_word(object, "check", check_names, USF_COUNT(check_names), &check, err));
    out->state = state;
    out->check = check;
    return usf_json_name(object, "reason", &out->reason, err);
}

usf_status usf_vehicle_status_attach(const usf_vehicle_status *status, json_t *object,
                                     usf_error *err)
{
    USF_TRY(usf_json_set(object, "sequence", json_integer(status->sequence), err));
    USF_TRY(usf_json_set(object, "state", json_string(state_names[status->state]), err));
    if (status->state == USF_STATE_REFUSED)
        USF_TRY(usf_json_set(object, "check", json_string(check_names[status->check]), err));
    return usf_json_set(object, "reason", json_string(status->reason.text), err);
}

void usf_report_cleanup(usf_report *report)
{
    usf_results_cleanup(&report->results);
}

usf_status usf_report_read(usf_view json, usf_report *out, usf_error *err)
{
    USF_OWNED(json_t) *document = NULL;
    USF_TRY(usf_json_parse(json, &document, err));
    bool is_final = strcmp(usf_json_peek(document, "type"), STATUS_TYPE) != 0;
    if (is_final)
        USF_TRY(usf_document_check_type(document, REPORT_TYPE, err));
    USF_TRY(usf_json_vin(document, "vin", &out->vin, err));
    USF_TRY(usf_json_id(document, "nonce", &out->nonce, err));
    return is_final ? usf_entries_read(document, "results", read_result, &out->results, err)
                    : usf_vehicle_status_from_json(document, &out->status, err);
}

usf_status usf_report_write(const usf_report *report, usf_buf *out, usf_error *err)
{
    bool is_final = usf_report_is_final(report);
    USF_OWNED(json_t) *results = NULL;
    if (is_final)
        USF_TRY(usf_results_to_json(&report->results, &results, err));
    USF_OWNED(json_t) *document = NULL;
    USF_TRY(usf_json_keep(&document,
                          json_pack("{ss ss ss sO*}", "type", is_final ? REPORT_TYPE : STATUS_TYPE,
                                    "vin", report->vin.text, "nonce",
                                    usf_id_hex(&report->nonce).text, "results", results),
                          err));
    if (!is_final)
        USF_TRY(usf_vehicle_status_attach(&report->status, document, err));
    return usf_json_dump(document, out, err);
}
