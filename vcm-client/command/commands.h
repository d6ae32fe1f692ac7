/* The commands of unisuf-vcm. Each file has a group of them. */
#pragma once

#include "cli/cli.h"
#include "client.h"

/* Opens the configured client, with its progress on standard error. */
usf_status vcm_open_for(usf_cli *cli, vcm **out, usf_error *err);
void vcm_report_to_cli(void *cli, const char *line);
/* A number of the result, for its sentence. */
long long vcm_count(const json_t *result, const char *member);
/* Appends an array's strings, with commas between them. */
usf_status vcm_join(const json_t *names, usf_buf *out, usf_error *err);
/* Sets the record's `releases` to a cell "PART VERSION" for each release in its `member`. */
usf_status vcm_flatten_releases(json_t *record, const char *member, usf_error *err);
/* For an export that is given no file. */
usf_sink vcm_standard_output(void);
/* Prints the result of a withdrawal or a pause, with a count of the packages that it concerns.
 * `query` selects them, as GET /v1/package-counts takes it. A failure to count is a warning.
 * With `terse`, the count is on standard output only if a package was recalled or fetched. */
usf_status vcm_print_with_recall(usf_cli *cli, vcm *client, json_t *done, const char *sentence,
                                 const char *query, bool terse, usf_error *err);

/* records.c */
#define VCM_COLUMNS(...) ((const char *const[]){__VA_ARGS__, NULL})
extern const usf_option vcm_csv_only[];
/* Adds a page of records to the usf_table that is its context. */
usf_status vcm_print_page(void *context, const json_t *page, usf_error *err);
usf_status vcm_print_list(usf_cli *cli, unisuf_records kind, const char *const *filters,
                          const char *const *columns, usf_error *err);

/* campaigns/reports.c. It adds the table's columns to the forecast's counts. */
usf_status vcm_print_forecast(usf_cli *cli, json_t *forecast, usf_error *err);

extern const usf_command vcm_encase_command, vcm_pack_command, vcm_sign_command;
extern const usf_command vcm_work_command, vcm_report_add_command, vcm_vehicle_history_command,
    vcm_release_vehicles_command;
extern const usf_command vcm_supplier_add_command, vcm_supplier_revoke_command,
    vcm_vehicle_add_command, vcm_vehicle_revoke_command, vcm_crl_add_command,
    vcm_release_withdraw_command;
extern const usf_command vcm_approval_list_command, vcm_approval_show_command,
    vcm_approval_approve_command, vcm_approval_reject_command;
extern const usf_command vcm_group_set_command, vcm_group_list_command, vcm_group_show_command;
extern const usf_command vcm_campaign_start_command, vcm_campaign_advance_command,
    vcm_campaign_pause_command, vcm_campaign_resume_command, vcm_campaign_cancel_command,
    vcm_campaign_show_command, vcm_campaign_list_command, vcm_campaign_vehicles_command;
extern const usf_command vcm_fleet_import_command, vcm_fleet_export_command;
extern const usf_command vcm_release_deliveries_command;
extern const usf_command vcm_ecu_key_generate_command, vcm_ecu_key_export_command,
    vcm_ecu_key_import_command, vcm_ecu_key_certificate_command;
extern const usf_command vcm_key_status_command, vcm_key_rewrap_command;
extern const usf_command vcm_supplier_list_command, vcm_vehicle_list_command,
    vcm_vehicle_show_command, vcm_release_list_command, vcm_release_show_command,
    vcm_round_list_command, vcm_round_show_command, vcm_crl_list_command, vcm_ca_list_command,
    vcm_signer_list_command;
extern const usf_command vcm_audit_verify_command, vcm_audit_export_command,
    vcm_audit_trace_command;
extern const usf_command vcm_rxswin_list_command, vcm_rxswin_show_command;
extern const usf_command vcm_status_command;
extern const usf_command vcm_manifest_command, vcm_inspect_command, vcm_cert_check_command;
