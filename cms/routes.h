/* The handlers of the CMS's routes, by the folder that has them. main.c gives each its route, and
 * usf_route says what a handler may do. */
#pragma once

#include "cms.h"

/* trust/ */
usf_status cms_enrol_supplier(usf_call *call, usf_error *err);
usf_status cms_revoke_supplier(usf_call *call, usf_error *err);
usf_status cms_list_suppliers(usf_call *call, usf_error *err);
usf_status cms_add_crls(usf_call *call, usf_error *err);
usf_status cms_list_crls(usf_call *call, usf_error *err);
usf_status cms_list_authorities(usf_call *call, usf_error *err);
usf_status cms_register_signer(usf_call *call, usf_error *err);
usf_status cms_list_signers(usf_call *call, usf_error *err);

/* fleet/ */
usf_status cms_enrol_vehicles(usf_call *call, usf_error *err);
usf_status cms_revoke_vehicle(usf_call *call, usf_error *err);
usf_status cms_list_vehicles(usf_call *call, usf_error *err);
usf_status cms_show_vehicle(usf_call *call, usf_error *err);
usf_status cms_show_vehicle_certificate(usf_call *call, usf_error *err);
usf_status cms_import_fleet(usf_call *call, usf_error *err);
usf_status cms_stage_fleet(usf_call *call, usf_error *err);
usf_status cms_commit_fleet(usf_call *call, usf_error *err);
usf_status cms_list_fleet_records(usf_call *call, usf_error *err);
usf_status cms_list_fleet_versions(usf_call *call, usf_error *err);

/* releases/ */
usf_status cms_check_publication(usf_call *call, usf_error *err);
usf_status cms_publish_release(usf_call *call, usf_error *err);
usf_status cms_withdraw_release(usf_call *call, usf_error *err);
usf_status cms_list_releases(usf_call *call, usf_error *err);
usf_status cms_show_release(usf_call *call, usf_error *err);
usf_status cms_check_releases(usf_call *call, usf_error *err);

/* campaigns/ */
usf_status cms_store_group_blocks(usf_call *call, usf_error *err);
usf_status cms_set_group(usf_call *call, usf_error *err);
usf_status cms_list_groups(usf_call *call, usf_error *err);
usf_status cms_show_group(usf_call *call, usf_error *err);
usf_status cms_list_group_members(usf_call *call, usf_error *err);
usf_status cms_forecast_campaign(usf_call *call, usf_error *err);
usf_status cms_open_campaign(usf_call *call, usf_error *err);
usf_status cms_advance_campaign(usf_call *call, usf_error *err);
usf_status cms_pause_campaign(usf_call *call, usf_error *err);
usf_status cms_resume_campaign(usf_call *call, usf_error *err);
usf_status cms_cancel_campaign(usf_call *call, usf_error *err);
usf_status cms_list_campaigns(usf_call *call, usf_error *err);
usf_status cms_show_campaign(usf_call *call, usf_error *err);
usf_status cms_count_campaign_vehicles(usf_call *call, usf_error *err);
usf_status cms_list_campaign_vehicles(usf_call *call, usf_error *err);
usf_status cms_count_prior_versions(usf_call *call, usf_error *err);
usf_status cms_list_rxswins(usf_call *call, usf_error *err);

/* rounds/ */
usf_status cms_make_offer(usf_call *call, usf_error *err);
usf_status cms_count_packages(usf_call *call, usf_error *err);
usf_status cms_record_report(usf_call *call, usf_error *err);

/* keys/ */
usf_status cms_find_ecu_key_gaps(usf_call *call, usf_error *err);
usf_status cms_store_ecu_keys(usf_call *call, usf_error *err);
usf_status cms_look_up_ecu_keys(usf_call *call, usf_error *err);
usf_status cms_fetch_stored_keys(usf_call *call, usf_error *err);
usf_status cms_find_stale_keys(usf_call *call, usf_error *err);
usf_status cms_store_rewrapped_keys(usf_call *call, usf_error *err);
usf_status cms_rotate_macs(usf_call *call, usf_error *err);
usf_status cms_show_key_usage(usf_call *call, usf_error *err);

/* approvals/ */
usf_status cms_list_approvals(usf_call *call, usf_error *err);
usf_status cms_show_approval(usf_call *call, usf_error *err);
usf_status cms_approve_request(usf_call *call, usf_error *err);
usf_status cms_reject_request(usf_call *call, usf_error *err);

/* audit/ */
usf_status cms_list_history(usf_call *call, usf_error *err);
usf_status cms_list_installations(usf_call *call, usf_error *err);
usf_status cms_list_deliveries(usf_call *call, usf_error *err);
usf_status cms_count_deliveries(usf_call *call, usf_error *err);
usf_status cms_list_chains(usf_call *call, usf_error *err);
usf_status cms_read_chain(usf_call *call, usf_error *err);
usf_status cms_search_rows(usf_call *call, usf_error *err);
