/* Certificate signing requests (PKCS #10), by which a vehicle asks for a certificate for a key in
 * its token. */
#pragma once

#include "token/key.h"

#include "base/names.h"

/* Appends a PEM request whose subject is the VIN as serialNumber, signed as usf_key_sign does. */
usf_status usf_csr_write(usf_key *key, EVP_PKEY *public_key, const usf_vin *vin, usf_buf *out,
                         usf_error *err);

/* The key of the one request in PEM or DER, which that key must have signed. The caller frees it.
 * USF_MALFORMED, "malformed-request"; USF_REJECTED, "bad-signature". */
usf_status usf_csr_read_key(usf_view bytes, EVP_PKEY **out, usf_error *err);
