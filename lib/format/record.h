/* The input of a MAC over a stored record. */
#pragma once

#include "base/bytes.h"

/* Appends SEQUENCE OF OCTET STRING. The first field says what kind of record this is, and its
 * version. */
usf_status usf_record_encode(const usf_view *fields, size_t count, usf_buf *out, usf_error *err);
