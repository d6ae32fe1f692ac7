/* A software list (unisuf.software-list.v1): the versions that a round offers to its vehicle. The
 * PSA gives out keys only for the items of a signed list. documents.h has the rules that all
 * documents share. */
#pragma once

#include "format/documents/item.h"

usf_status usf_software_list_read(usf_view json, usf_items *out, usf_error *err);
usf_status usf_software_list_write(const usf_items *items, usf_buf *out, usf_error *err);
