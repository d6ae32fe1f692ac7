/* Whom the CMS trusts, apart from vehicles: intermediate CAs, revocations, suppliers and the
 * Producer's signers. The anchors are in the configuration, and never in the database.
 *
 * A parameter `at` is the time at which a chain must have been valid, or 0 for the present. A
 * revocation counts whenever it was made. */
#pragma once

#include "cms.h"

/* authorities.c */

/* Raises the trust counter, so that every service drops what it has cached. Call it for any change
 * that can make a certificate or a release good or bad, once the call's transaction has begun. A
 * second use in one call does nothing. USF_CONFLICT, "race", if the counter has moved since the
 * call began. */
usf_status cms_change_trust(usf_call *call, usf_error *err);
/* Validates a certificate that is being enrolled, with `untrusted` as candidates for its issuers,
 * and stores its intermediate CAs. Appends the chain to store with the enrolment: the path that was
 * found, and then the CAs of any other path. It needs the call's transaction. */
usf_status cms_validate_enrolment(usf_call *call, usf_anchors set, usf_cert *leaf,
                                  usf_cert_purpose purpose, const usf_certs *untrusted,
                                  usf_buf *chain_der, usf_error *err);
/* Stores those of `certs` that are intermediate CAs, so that every service can build paths through
 * them. That grants nothing, since a path must still end in an anchor. It needs the call's
 * transaction. */
usf_status cms_remember_authorities(usf_call *call, const usf_certs *certs, usf_error *err);
/* Appends the intermediate CAs that are stored, without validating them. */
usf_status cms_known_authorities(usf_call *call, usf_certs *out, usf_error *err);
/* Adds to `object` the leaf's fingerprint, subject, serial number and expiry, and the chain as
 * PEM. */
usf_status cms_describe_chain(json_t *object, const usf_certs *chain, usf_error *err);

/* kept_revocations.c */

/* Stores each final revocation of this CRL that is not stored yet. If there is one, this begins the
 * call's transaction as needed, and changes trust. A CRL that no trusted CA signed is passed
 * over. */
usf_status cms_keep_revocations(usf_call *call, usf_anchors set, usf_crl *crl,
                                const usf_certs *authorities, usf_error *err);
/* The same for every CRL that the service has loaded. */
usf_status cms_keep_loaded_revocations(usf_call *call, const usf_certs *authorities,
                                       usf_error *err);
/* The same again, with its own commit, and at most once for each value of the trust counter. It
 * finds the CRLs that did not come through POST /v1/crls, such as the configuration's. Only for the
 * upkeep. */
usf_status cms_revocations_upkeep(usf_call *call, usf_error *err);
/* Checks the MACs of the set's kept revocations, and then does what usf_snapshot_validate does. */
usf_status cms_check_chain(usf_call *call, usf_anchors set, const usf_certs *chain,
                           usf_cert_purpose purpose, usf_time at, usf_error *err);
/* A cms_mac_rotator (see keys/stale_rows.h) for `cms.revocations`. */
usf_status cms_rotate_revocations_mac(usf_call *call, usf_row row, char *out, usf_error *err);

/* suppliers.c */

/* Gives the array of GET /v1/suppliers, which the caller frees. A row that fails its MAC has the
 * status "forged" and no parts: it grants nothing, and does not stop the other suppliers. */
usf_status cms_read_suppliers(usf_call *call, json_t **out, usf_error *err);
/* Passes if the supplier's certificate with this digest is enrolled, was valid at `at`, and is not
 * revoked. USF_FORBIDDEN, "supplier-revoked", or a failure of cms_check_chain. */
usf_status cms_check_supplier(usf_call *call, const usf_digest *certificate, usf_time at,
                              usf_error *err);
/* A cms_mac_rotator for `cms.suppliers`. */
usf_status cms_rotate_supplier_mac(usf_call *call, usf_row row, char *out, usf_error *err);

/* signers.c */

/* Stores a Producer signer's chain, which the caller has validated, and gives the digest of its
 * leaf. It needs the call's transaction. */
usf_status cms_store_signer(usf_call *call, const usf_certs *chain, usf_digest *digest,
                            usf_error *err);
/* Passes if the stored signer's certificate with this digest was valid at `at`, and is not revoked.
 * USF_FORBIDDEN, "signer-revoked", or a failure of cms_check_chain. */
usf_status cms_check_signer(usf_call *call, const usf_digest *certificate, usf_time at,
                            usf_error *err);
