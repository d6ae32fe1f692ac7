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
    if (strlen(label) >= sizeof out->label)
        return usf_fail(err, USF_TOO_LARGE, "too-large",
                        "\"label\": longer than the limit of %zu bytes", sizeof out->label - 1);
    usf_text_copy(out->label, sizeof out->label, label);
    return USF_OK;
}
