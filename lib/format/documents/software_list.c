#include "format/documents/software_list.h"

#include "format/documents/codec.h"

#define SOFTWARE_LIST_TYPE "unisuf.software-list.v1"

usf_status usf_software_list_read(usf_view json, usf_items *out, usf_error *err)
{
    USF_OWNED(json_t) *document = NULL;
    USF_TRY(usf_document_parse(json, SOFTWARE_LIST_TYPE, &document, err));
    return usf_items_read_member(document, "items", out, err);
}

usf_status usf_software_list_write(const usf_items *items, usf_buf *out, usf_error *err)
{
    USF_OWNED(json_t) *array = NULL;
    USF_TRY(usf_items_to_json(items, &array, err));
    return usf_document_write(SOFTWARE_LIST_TYPE, "items", array, out, err);
}
