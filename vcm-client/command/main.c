#include "commands.h"

static const usf_command *const commands[] = {
    &vcm_pack_command,
    &vcm_work_command,
    &vcm_encase_command,
    &vcm_sign_command,
    &vcm_inspect_command,
    &vcm_status_command,
    /* Suppliers and their releases */
    &vcm_manifest_command,
    &vcm_supplier_add_command,
    &vcm_supplier_revoke_command,
    &vcm_supplier_list_command,
    &vcm_release_list_command,
    &vcm_release_show_command,
    &vcm_release_vehicles_command,
    &vcm_release_deliveries_command,
    &vcm_release_withdraw_command,
    /* Vehicles */
    &vcm_vehicle_add_command,
    &vcm_vehicle_revoke_command,
    &vcm_vehicle_list_command,
    &vcm_vehicle_show_command,
    &vcm_vehicle_history_command,
    &vcm_report_add_command,
    &vcm_fleet_import_command,
    &vcm_fleet_export_command,
    /* Campaigns */
    &vcm_group_set_command,
    &vcm_group_list_command,
    &vcm_group_show_command,
    &vcm_campaign_start_command,
    &vcm_campaign_advance_command,
    &vcm_campaign_pause_command,
    &vcm_campaign_resume_command,
    &vcm_campaign_cancel_command,
    &vcm_campaign_show_command,
    &vcm_campaign_list_command,
    &vcm_campaign_vehicles_command,
    /* Keys */
    &vcm_ecu_key_generate_command,
    &vcm_ecu_key_export_command,
    &vcm_ecu_key_import_command,
    &vcm_ecu_key_certificate_command,
    &vcm_key_status_command,
    &vcm_key_rewrap_command,
    /* Certificates */
    &vcm_crl_add_command,
    &vcm_crl_list_command,
    &vcm_ca_list_command,
    &vcm_signer_list_command,
    &vcm_cert_check_command,
    /* Approvals */
    &vcm_approval_list_command,
    &vcm_approval_show_command,
    &vcm_approval_approve_command,
    &vcm_approval_reject_command,
    /* The ledger */
    &vcm_round_list_command,
    &vcm_round_show_command,
    &vcm_audit_verify_command,
    &vcm_audit_export_command,
    &vcm_audit_trace_command,
    &vcm_rxswin_list_command,
    &vcm_rxswin_show_command,
    NULL,
};

int main(int argc, char **argv)
{
    static const usf_program program = {
        "unisuf-vcm", "Encases suppliers' software, packs vehicles' orders, and enrols the fleet.",
        commands, usf_token_watch};
    return usf_cli_main(&program, argc, argv);
}
