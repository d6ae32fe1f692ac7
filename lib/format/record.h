/* Encodes the fields of a stored record as the input of its MAC. The encoding keeps the fields
 * apart, so two different records never give the same bytes. */
#pragma once

#include "base/bytes.h"

/* Appends the fields as a DER SEQUENCE OF OCTET STRING. For a MAC, the first field must name the
 * kind of record and its version, so that the MAC of one kind cannot pass for another's. */
usf_status usf_record_encode(const usf_view *fields, size_t count, usf_buf *out, usf_error *err);
