/* The digest and signature algorithms that a signer of SignedData names. Ours are SHA-256 with
 * ECDSA, or with RSA-PSS (MGF1-SHA-256, and a salt of 32 bytes). Private to lib/format. */
#pragma once

#include "pki/signed_data.h"

/* Sets the signer's digest and signature algorithms to ours for this type of key. */
usf_status usf_signer_set_algorithms(usf_signer_info *signer, usf_key_type type, usf_error *err);
bool usf_x509_algor_is_sha256(const X509_ALGOR *algorithm);
/* Whether the signer's algorithms are those that this type of key signs with. */
bool usf_signer_algorithms_fit(const usf_signer_info *signer, usf_key_type type);
/* Explains why another tool's signature did not verify. USF_REJECTED, "unsupported-signature", if
 * it has a form that we cannot verify at all, so that the failure does not mean that the document
 * was altered. USF_OK otherwise. */
usf_status usf_signer_check_form(const usf_signer_info *signer, const EVP_PKEY *key,
                                 usf_error *err);
