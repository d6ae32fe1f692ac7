#include "format/documents/manifest.h"

#include "base/text.h"
#include "format/documents/codec.h"

#include <string.h>

#define SOFTWARE_TYPE "unisuf.software.v1"
#define SOFTWARE_WITH_HARDWARE_TYPE "unisuf.software.v2"

static usf_status read_part(const json_t *object, usf_name *out, usf_error *err)
{
    const char *text = NULL;
    USF_TRY(usf_json_text(object, "part", &text, err));
    return usf_within(usf_part_parse(text, out, err), err, "\"part\"");
}

usf_status usf_manifest_set_label(usf_manifest *manifest, const char *label, usf_error *err)
{
    usf_view text = usf_view_text(label);
    if (text.len >= sizeof manifest->label)
        return usf_fail(err, USF_TOO_LARGE, "too-large", "longer than the limit of %zu bytes",
                        sizeof manifest->label - 1);
    if (usf_text_valid_length(text) != text.len)
        return usf_fail(err, USF_MALFORMED, "malformed-member", "expected text in UTF-8");
    usf_text_copy(manifest->label, sizeof manifest->label, label);
    return USF_OK;
}

static usf_status read_hardware(const json_t *document, usf_hardware_list *out, usf_error *err)
{
    json_t *numbers = NULL;
    USF_TRY(usf_json_array(document, "hardware", USF_MAX_HARDWARE_NUMBERS, &numbers, err));
    if (json_array_size(numbers) == 0)
        return usf_fail(err, USF_MALFORMED, "malformed-member",
                        "\"hardware\": expected at least one number; an image that fits all "
                        "hardware has the type " SOFTWARE_TYPE);
    for (size_t i = 0; i < json_array_size(numbers); i++) {
        const char *number = NULL;
        USF_TRY(usf_within(usf_json_text(json_array_get(numbers, i), NULL, &number, err), err,
                           "hardware[%zu]", i));
        USF_TRY(usf_within(usf_hardware_list_add(out, number, err), err, "hardware[%zu]", i));
    }
    return USF_OK;
}

usf_status usf_manifest_read(usf_view json, usf_manifest *out, usf_error *err)
{
    USF_OWNED(json_t) *document = NULL;
    USF_TRY(usf_json_parse(json, &document, err));
    *out = (usf_manifest){0};
    if (strcmp(usf_json_peek(document, "type"), SOFTWARE_WITH_HARDWARE_TYPE) == 0) {
        USF_TRY(read_hardware(document, &out->hardware, err));
    } else {
        USF_TRY(usf_document_check_type(document, SOFTWARE_TYPE, err));
        out->ignores_hardware = usf_document_optional(document, "hardware") != NULL;
    }
    USF_TRY(read_part(document, &out->part, err));
    USF_TRY(usf_json_uint(document, "version", &out->version, err));
    USF_TRY(usf_json_uint(document, "size", &out->size, err));
    USF_TRY(usf_json_digest(document, "sha256", &out->sha256, err));
    if (out->size == 0)
        return usf_fail(err, USF_REJECTED, "empty-image", "\"size\": an image cannot be empty");
    const char *label = "";
    if (usf_document_optional(document, "label"))
        USF_TRY(usf_json_text(document, "label", &label, err));
    return usf_within(usf_manifest_set_label(out, label, err), err, "\"label\"");
}

usf_status usf_manifest_write(const usf_manifest *manifest, usf_buf *out, usf_error *err)
{
    USF_OWNED(json_t) *document = NULL;
    USF_OWNED(json_t) *hardware = NULL;
    USF_OWNED(usf_buf) json = {0};
    USF_TRY(usf_hardware_list_to_json(manifest->hardware.lines, &hardware, err));
    USF_TRY(usf_json_keep(&document,
                          json_pack("{ss ss sI ss* sI ss sO*}", "type",
                                    hardware ? SOFTWARE_WITH_HARDWARE_TYPE : SOFTWARE_TYPE, "part",
                                    manifest->part.text, "version", (json_int_t)manifest->version,
                                    "label", *manifest->label ? manifest->label : NULL, "size",
                                    (json_int_t)manifest->size, "sha256",
                                    usf_digest_hex(&manifest->sha256).text, "hardware", hardware),
                          err));
    USF_TRY(usf_json_dump(document, &json, err));
    USF_TRY(usf_manifest_read(usf_buf_view(&json), &(usf_manifest){0}, err));
    return usf_buf_append(out, usf_buf_view(&json), err);
}
