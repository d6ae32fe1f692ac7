#include "format/documents/manifest.h"

#include "base/text.h"
#include "format/documents/codec.h"

#include <string.h>

#define SOFTWARE_TYPE "unisuf.software.v1"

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

usf_status usf_manifest_read(usf_view json, usf_manifest *out, usf_error *err)
{
    USF_OWNED(json_t) *document = NULL;
    USF_TRY(usf_document_parse(json, SOFTWARE_TYPE, &document, err));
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
    USF_OWNED(usf_buf) json = {0};
    USF_TRY(usf_json_keep(&document,
                          json_pack("{ss ss sI ss* sI ss}", "type", SOFTWARE_TYPE, "part",
                                    manifest->part.text, "version", (json_int_t)manifest->version,
                                    "label", *manifest->label ? manifest->label : NULL, "size",
                                    (json_int_t)manifest->size, "sha256",
                                    usf_digest_hex(&manifest->sha256).text),
                          err));
    USF_TRY(usf_json_dump(document, &json, err));
    USF_TRY(usf_manifest_read(usf_buf_view(&json), &(usf_manifest){0}, err));
    return usf_buf_append(out, usf_buf_view(&json), err);
}
