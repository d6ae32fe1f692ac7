#include "format/documents/report.h"

#include "base/text.h"
#include "format/documents/codec.h"

#include <string.h>

#define VUUP_URL_TYPE "unisuf.vuup-url.v1"
#define REPORT_TYPE "unisuf.report.v1"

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

void usf_report_cleanup(usf_report *report)
{
    usf_results_cleanup(&report->results);
}

usf_status usf_report_read(usf_view json, usf_report *out, usf_error *err)
{
    USF_OWNED(json_t) *document = NULL;
    USF_TRY(usf_document_parse(json, REPORT_TYPE, &document, err));
    USF_TRY(usf_json_vin(document, "vin", &out->vin, err));
    USF_TRY(usf_json_id(document, "nonce", &out->nonce, err));
    return usf_entries_read(document, "results", read_result, &out->results, err);
}

usf_status usf_report_write(const usf_report *report, usf_buf *out, usf_error *err)
{
    USF_OWNED(json_t) *results = NULL;
    USF_TRY(usf_results_to_json(&report->results, &results, err));
    USF_OWNED(json_t) *document = NULL;
    USF_TRY(usf_json_keep(&document,
                          json_pack("{ss ss ss sO}", "type", REPORT_TYPE, "vin", report->vin.text,
                                    "nonce", usf_id_hex(&report->nonce).text, "results", results),
                          err));
    return usf_json_dump(document, out, err);
}
