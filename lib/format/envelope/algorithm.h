/* Algorithms. */
#pragma once

#include "pki/signed_data.h"

/* Sets the signer's digest and signature algorithms to ours for this type of key. */
usf_status usf_signer_set_algorithms(usf_signer_info *signer, usf_key_type type, usf_error *err);
bool usf_x509_algor_is_sha256(const X509_ALGOR *algorithm);
/* Whether the signer's algorithms are those that this type of key signs with. */
bool usf_signer_algorithms_fit(const usf_signer_info *signer, usf_key_type type);
/* For another tool's signature that does not verify: USF_REJECTED, "unsupported-signature", if its
 * form is one that cannot be verified, so that the failure says nothing about the document. */
usf_status usf_signer_check_form(const usf_signer_info *signer, const EVP_PKEY *key,
                                 usf_error *err);
