#include "format/documents/codec.h"

#include <string.h>

usf_status usf_document_check_type(const json_t *document, const char *type, usf_error *err)
{
    const char *found = NULL;
    USF_TRY(usf_json_text(document, "type", &found, err));
    if (strcmp(found, type) != 0)
        return usf_fail(err, USF_REJECTED, "wrong-document-type",
                        "the document's type is \"%.80s\", and \"%s\" was expected", found, type);
    return USF_OK;
}

usf_status usf_document_parse(usf_view json, const char *type, json_t **out, usf_error *err)
{
    USF_OWNED(json_t) *document = NULL;
    USF_TRY(usf_json_parse(json, &document, err));
    USF_TRY(usf_document_check_type(document, type, err));
    *out = USF_TAKE(document);
    return USF_OK;
}

usf_status usf_document_write(const char *type, const char *member, json_t *array, usf_buf *out,
                              usf_error *err)
{
    USF_OWNED(json_t) *document = NULL;
    USF_TRY(usf_json_keep(&document, json_pack("{ss sO}", "type", type, member, array), err));
    return usf_json_dump(document, out, err);
}

const json_t *usf_document_optional(const json_t *object, const char *member)
{
    const json_t *value = json_object_get(object, member);
    return json_is_null(value) ? NULL : value;
}

usf_status usf_entries_read(const json_t *object, const char *member, usf_entry_reader *read,
                            void *list, usf_error *err)
{
    json_t *array = NULL;
    USF_TRY(usf_json_array(object, member, USF_MAX_PARTS, &array, err));
    for (size_t i = 0; i < json_array_size(array); i++)
        USF_TRY(usf_within(read(json_array_get(array, i), list, err), err, "%s[%zu]",
                           member ? member : "", i));
    return USF_OK;
}
