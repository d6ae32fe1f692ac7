/* The Cryptographic Material Storage: certificates, fleet records, releases and wrapped keys. It
 * can unwrap nothing. A MAC from its token authenticates each record that grants something. */
#pragma once

#include "api/cms.h"
#include "service/rotation.h"
#include "service/steps.h"

typedef struct {
    usf_keyring mac_keys;
    /* For the upkeep alone: the trust counter at which all loaded revocations had been kept. */
    bool has_taken_in;
    int64_t taken_in_at;
} cms;

static inline const usf_keyring *cms_mac_keys(const usf_call *call)
{
    return &((const cms *)call->state)->mac_keys;
}

/* authorities.c */

/* Validates a certificate that is being enrolled, with the help of `untrusted`, and remembers its
 * intermediates. Appends its chain: the path that was found, and then the CAs of any other. */
usf_status cms_validate(usf_call *call, usf_anchors set, usf_cert *leaf, usf_cert_purpose purpose,
                        const usf_certs *untrusted, usf_buf *chain_der, usf_error *err);
/* Remembers those that are intermediate CAs. Every service then knows them. */
usf_status cms_remember_authorities(usf_call *call, const usf_certs *certs, usf_error *err);
usf_status cms_known_authorities(usf_call *call, usf_certs *out, usf_error *err);
/* Adds the leaf's fingerprint, subject, serial number and expiry, and the chain as PEM. */
usf_status cms_describe_chain(json_t *object, const usf_certs *chain, usf_error *err);
/* Raises the trust counter, unless this call has done so already. */
usf_status cms_change_trust(usf_call *call, usf_error *err);

/* revocations.c */

/* These keep what is not kept yet: of one CRL, or of all that the snapshot has. */
usf_status cms_keep_revocations(usf_call *call, usf_anchors set, usf_crl *crl,
                                const usf_certs *authorities, usf_error *err);
usf_status cms_keep_loaded_revocations(usf_call *call, const usf_certs *authorities,
                                       usf_error *err);
/* The upkeep's part, for CRLs that came from files or were stored before revocations were kept. */
usf_status cms_take_in_revocations(usf_call *call, usf_error *err);
/* usf_snapshot_validate, once the set's kept revocations have proved authentic. */
usf_status cms_check_chain(usf_call *call, usf_anchors set, const usf_certs *chain,
                           usf_cert_purpose purpose, usf_time at, usf_error *err);

/* vehicles.c */

#define CMS_VEHICLE_RECORD(vin, use, chain_der)                                                    \
    USF_RECORD(usf_view_text("unisuf.vehicle.v1"), usf_view_text(vin), usf_view_text(use),         \
               chain_der)

usf_status cms_path_vin(usf_call *call, usf_vin *out, usf_error *err);
/* Passes for a vehicle that is enrolled, or once was. */
usf_status cms_require_known_vehicle(usf_call *call, const usf_vin *vin, usf_error *err);
/* The enrolled chain for `use`, which is the caller's to validate. */
usf_status cms_vehicle_chain(usf_call *call, const usf_vin *vin, const char *use, usf_certs *out,
                             usf_error *err);
/* Retires the vehicle's certificate with this digest, or all if it is NULL, and revokes its rounds.
 */
usf_status cms_retire(usf_call *call, const usf_vin *vin, const usf_digest *digest,
                      const char *reason, usf_error *err);

/* fleet.c */

/* What the vehicle is built with. Each version is the highest published one that the vehicle has
 * ever reported for that part, or 0. USF_CONFLICT, "no-fleet-record". */
usf_status cms_read_fleet_record(usf_call *call, const usf_vin *vin, usf_items *out,
                                 usf_error *err);

/* suppliers.c */

usf_status cms_read_suppliers(usf_call *call, json_t **out, usf_error *err);
/* Whether the supplier's certificate was good at that time, and has not been revoked. */
usf_status cms_check_supplier(usf_call *call, const usf_digest *certificate, usf_time at,
                              usf_error *err);

/* signers.c */

usf_status cms_store_signer(usf_call *call, const usf_certs *chain, usf_digest *digest,
                            usf_error *err);
usf_status cms_check_signer(usf_call *call, const usf_digest *certificate, usf_time at,
                            usf_error *err);

/* ecu_keys.c */

/* From a row with the columns storage_key, wrapped and key_mac. NULL if memory runs out. */
json_t *cms_stored_key_json(usf_row row, const usf_id *id);

/* Each is usf_keyring_renew for a row of its table. */
usf_status cms_renew_fleet_mac(usf_call *call, usf_row row, char *out, usf_error *err);
usf_status cms_renew_supplier_mac(usf_call *call, usf_row row, char *out, usf_error *err);
usf_status cms_renew_revocations_mac(usf_call *call, usf_row row, char *out, usf_error *err);
usf_status cms_renew_release_mac(usf_call *call, usf_row row, char *out, usf_error *err);

/* The routes. */
usf_status cms_enrol_supplier(usf_call *call, usf_error *err);
usf_status cms_revoke_supplier(usf_call *call, usf_error *err);
usf_status cms_list_suppliers(usf_call *call, usf_error *err);
usf_status cms_enrol_vehicles(usf_call *call, usf_error *err);
usf_status cms_revoke_vehicle(usf_call *call, usf_error *err);
usf_status cms_list_vehicles(usf_call *call, usf_error *err);
usf_status cms_show_vehicle(usf_call *call, usf_error *err);
usf_status cms_show_vehicle_certificate(usf_call *call, usf_error *err);
usf_status cms_stage_fleet(usf_call *call, usf_error *err);
usf_status cms_commit_fleet(usf_call *call, usf_error *err);
usf_status cms_find_ecu_key_gaps(usf_call *call, usf_error *err);
usf_status cms_store_ecu_keys(usf_call *call, usf_error *err);
usf_status cms_look_up_ecu_keys(usf_call *call, usf_error *err);
usf_status cms_find_stale_keys(usf_call *call, usf_error *err);
usf_status cms_store_renewed_keys(usf_call *call, usf_error *err);
usf_status cms_renew_macs(usf_call *call, usf_error *err);
usf_status cms_show_key_usage(usf_call *call, usf_error *err);
usf_status cms_fetch_stored_keys(usf_call *call, usf_error *err);
usf_status cms_check_publication(usf_call *call, usf_error *err);
usf_status cms_publish_release(usf_call *call, usf_error *err);
usf_status cms_withdraw_release(usf_call *call, usf_error *err);
usf_status cms_list_releases(usf_call *call, usf_error *err);
usf_status cms_show_release(usf_call *call, usf_error *err);
usf_status cms_check_releases(usf_call *call, usf_error *err);
usf_status cms_make_offer(usf_call *call, usf_error *err);
usf_status cms_record_report(usf_call *call, usf_error *err);
usf_status cms_list_history(usf_call *call, usf_error *err);
usf_status cms_list_installations(usf_call *call, usf_error *err);
usf_status cms_add_crls(usf_call *call, usf_error *err);
usf_status cms_list_authorities(usf_call *call, usf_error *err);
usf_status cms_list_crls(usf_call *call, usf_error *err);
usf_status cms_register_signer(usf_call *call, usf_error *err);
usf_status cms_list_signers(usf_call *call, usf_error *err);
usf_status cms_list_chains(usf_call *call, usf_error *err);
usf_status cms_read_chain(usf_call *call, usf_error *err);
usf_status cms_search_rows(usf_call *call, usf_error *err);

usf_status cms_drop_old_imports(usf_call *call, usf_error *err);
