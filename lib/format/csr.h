/* Certificate requests (PKCS #10) for a vehicle's keys. */
#pragma once

#include "token/key.h"

#include "base/names.h"

/* Appends a PEM request whose subject is the VIN as serialNumber, signed as usf_key_sign does. */
usf_status usf_csr_write(usf_key *key, EVP_PKEY *public_key, const usf_vin *vin, usf_buf *out,
                         usf_error *err);
