/* The Cryptographic Material Storage (CMS) is the Producer's memory. It keeps the certificates of
 * vehicles and suppliers, revocations, what each vehicle is built with, the published releases, and
 * the keys that the Producer Security Agent (PSA) has wrapped. From those it decides what a round
 * offers a vehicle. It also serves the audit trail.
 *
 * The CMS calls no other service, and can unwrap no key. Its records are in PostgreSQL, and each
 * that grants something has a MAC from the CMS's token, so that write access to the database is not
 * enough to forge one.
 *
 * Each folder uses only those above it:
 *
 *   trust/     CAs, CRLs and revocations; suppliers; the Producer's signers
 *   fleet/     vehicles' certificates, and their parts
 *   releases/  publishing software, and offering the newest
 *   campaigns/ groups of vehicles, and offering releases to them in stages
 *   rounds/    a round's offer, where its package is, and the vehicle's reports on it
 *   keys/      wrapped keys, and the rotation of storage keys and MAC keys
 *   approvals/ requests that wait for approval, and their approvals
 *   audit/     the audit trail, and vehicles' histories */
#include "approvals/requests.h"
#include "campaigns/review.h"
#include "fleet/fleet.h"
#include "routes.h"
#include "trust/trust.h"

#include "db/migrate.h"
#include "token/selftest.h"

#include <inttypes.h>

#define BULK_MS 120000

static const usf_route routes[] = {
    {"POST", "/v1/suppliers", "enrol-supplier", cms_enrol_supplier},
    {"POST", "/v1/suppliers/{name}/revocation", "revoke-supplier", cms_revoke_supplier},
    {"GET", "/v1/suppliers", "show-suppliers", cms_list_suppliers},
    {"POST", "/v1/vehicles", "enrol-vehicles", cms_enrol_vehicles, 8 * USF_MIB, .time_ms = BULK_MS},
    {"POST", "/v1/vehicles/{vin}/revocation", "revoke-vehicle", cms_revoke_vehicle},
    {"GET", "/v1/vehicles", "show-vehicles", cms_list_vehicles},
    {"GET", "/v1/vehicles/{vin}", "show-vehicles", cms_show_vehicle},
    {"GET", "/v1/vehicles/{vin}/certificates/{use}", "show-vehicles", cms_show_vehicle_certificate},
    {"POST", "/v1/fleet-imports", "import-fleet", cms_import_fleet, 2 * USF_MIB,
     .time_ms = BULK_MS},
    {"POST", "/v1/fleet-imports/{id}/vehicles", "import-fleet", cms_stage_fleet, 2 * USF_MIB},
    {"POST", "/v1/fleet-imports/{id}/commit", "import-fleet", cms_commit_fleet,
     .time_ms = 10 * (int64_t)BULK_MS},
    {"GET", "/v1/fleet-records", "show-vehicles", cms_list_fleet_records},
    {"GET", "/v1/fleet-versions", "show-history", cms_list_fleet_versions},
    {"POST", "/v1/ecu-key-gaps", "show-vehicles", cms_find_ecu_key_gaps, .only_reads = true},
    {"POST", "/v1/ecu-keys", "store-ecu-keys", cms_store_ecu_keys, USF_MIB},
    {"POST", "/v1/vehicles/{vin}/stored-keys", "fetch-stored-keys", cms_fetch_stored_keys, USF_MIB,
     .only_reads = true},
    {"POST", "/v1/ecu-key-lookups", "fetch-stored-keys", cms_look_up_ecu_keys, .only_reads = true},
    {"POST", "/v1/stale-keys", "renew-stored-keys", cms_find_stale_keys, .only_reads = true},
    {"POST", "/v1/renewed-keys", "renew-stored-keys", cms_store_rewrapped_keys, USF_MIB},
    {"POST", "/v1/mac-renewals", "rewrap-keys", cms_rotate_macs, .time_ms = USF_RENEWAL_MS},
    {"GET", "/v1/key-usage", "show-key-usage", cms_show_key_usage, .time_ms = USF_KEY_USAGE_MS},
    {"POST", "/v1/publication-checks", "show-releases", cms_check_publication, .only_reads = true},
    {"POST", "/v1/rounds/{nonce}/release", "publish-release", cms_publish_release, 2 * USF_MIB},
    {"POST", "/v1/releases/{part}/{version}/withdrawal", "withdraw-release", cms_withdraw_release},
    {"GET", "/v1/releases", "show-releases", cms_list_releases},
    {"GET", "/v1/releases/{part}/{version}", "show-releases", cms_show_release},
    {"POST", "/v1/release-checks", "show-releases", cms_check_releases, .only_reads = true},
    {"POST", "/v1/group-blocks", "set-group", cms_store_group_blocks, 2 * USF_MIB},
    {"POST", "/v1/groups/{name}", "set-group", cms_set_group},
    {"GET", "/v1/groups", "show-campaigns", cms_list_groups},
    {"GET", "/v1/groups/{name}", "show-campaigns", cms_show_group},
    {"GET", "/v1/group-members/{digest}", "show-campaigns", cms_list_group_members},
    {"POST", "/v1/campaign-forecasts", "show-campaigns", cms_forecast_campaign, USF_MIB,
     .only_reads = true},
    {"POST", "/v1/campaigns", "open-campaign", cms_open_campaign},
    {"POST", "/v1/campaigns/{name}/advance", "advance-campaign", cms_advance_campaign},
    {"POST", "/v1/campaigns/{name}/pause", "pause-campaign", cms_pause_campaign},
    {"POST", "/v1/campaigns/{name}/resumption", "resume-campaign", cms_resume_campaign},
    {"POST", "/v1/campaigns/{name}/cancellation", "cancel-campaign", cms_cancel_campaign},
    {"GET", "/v1/campaigns", "show-campaigns", cms_list_campaigns},
    {"GET", "/v1/campaigns/{name}", "show-campaigns", cms_show_campaign},
    {"GET", "/v1/campaigns/{name}/counts", "show-campaigns", cms_count_campaign_vehicles},
    {"GET", "/v1/campaigns/{name}/vehicles", "show-campaigns", cms_list_campaign_vehicles},
    {"GET", "/v1/campaigns/{name}/prior-versions", "show-campaigns", cms_count_prior_versions},
    {"GET", "/v1/rxswins", "show-campaigns", cms_list_rxswins},
    {"POST", "/v1/rounds/{nonce}/offer", "make-offer", cms_make_offer},
    {"POST", "/v1/vehicle-reports", "record-report", cms_record_report, 2 * USF_MIB},
    {"GET", "/v1/history", "show-history", cms_list_history},
    {"GET", "/v1/installations", "show-history", cms_list_installations, .time_ms = BULK_MS},
    {"GET", "/v1/deliveries", "show-history", cms_list_deliveries},
    {"GET", "/v1/delivery-counts", "show-history", cms_count_deliveries},
    {"GET", "/v1/package-counts", "show-history", cms_count_packages},
    {"POST", "/v1/crls", "add-crls", cms_add_crls, 12 * USF_MIB, .time_ms = BULK_MS},
    {"GET", "/v1/crls", "show-crls", cms_list_crls},
    {"GET", "/v1/authorities", "show-crls", cms_list_authorities},
    {"POST", "/v1/signers", "register-signer", cms_register_signer},
    {"GET", "/v1/signers", "show-signers", cms_list_signers},
    {"GET", "/v1/approvals", "show-approvals", cms_list_approvals},
    {"GET", "/v1/approvals/{id}", "show-approvals", cms_show_approval},
    {"POST", "/v1/approvals/{id}/signatures", "approve-request", cms_approve_request, 2 * USF_MIB},
    {"POST", "/v1/approvals/{id}/rejection", "reject-request", cms_reject_request},
    {"GET", "/v1/audit/chains", "read-audit", cms_list_chains},
    {"GET", "/v1/audit/records", "read-audit", cms_read_chain},
    {"GET", "/v1/audit/rows", "read-audit", cms_search_rows},
    {"GET", "/v1/status", "show-status", usf_show_status},
    {NULL},
};

static usf_status load(usf_node root, const usf_policy *policy, usf_token *token, void **state,
                       usf_error *err)
{
    (void)policy;
    cms *self = NULL;
    USF_TRY(usf_new(&self, 1, err));
    *state = self;
    USF_TRY(usf_keyring_load(token, usf_node_get(root, "mac_keys"), USF_KEY_FOR_MAC,
                             &self->mac_keys, err));
    return usf_selftest_mac(self->mac_keys.keys[0], err);
}

static void unload(void *state)
{
    usf_keyring_cleanup(&((cms *)state)->mac_keys);
    free(state);
}

static usf_status upkeep(usf_call *call, usf_error *err)
{
    USF_TRY(cms_revocations_upkeep(call, err));
    USF_TRY(cms_close_old_requests(call, err));
    USF_TRY(cms_drop_old_imports(call, err));
    cms_review_campaigns(call);
    return USF_OK;
}

static const usf_service_definition cms_definition = {
    .name = "cms",
    .sections = "mac_keys",
    .needs_anchors = {[USF_ANCHORS_PRODUCER] = true,
                      [USF_ANCHORS_VEHICLES] = true,
                      [USF_ANCHORS_SUPPLIERS] = true},
    .load = load,
    .free = unload,
    .upkeep = upkeep,
    .figures_sql = cms_figures_sql,
    .routes = routes,
};

static usf_status migrate(usf_cli *cli, usf_error *err)
{
    USF_OWNED(usf_db) *db = NULL;
    int64_t found = 0;
    int64_t version = usf_schema_version();
    USF_TRY(usf_db_open(usf_cli_value(cli, "database"), 1, &db, err));
    USF_TRY(usf_schema_migrate(db, &found, err));
    return usf_cli_result(
        cli, json_pack("{sI sI}", "from", (json_int_t)found, "to", (json_int_t)version), err,
        "the schema has version %" PRId64 "; it had %" PRId64, version, found);
}

static const usf_command migrate_command = {
    "migrate",
    "",
    "Bring the database to this release's schema.\n"
    "It is safe to run twice, or twice at once. The role must own the database, and be able to\n"
    "create the services' roles if they are missing. Give a password through PGPASSFILE, never in\n"
    "the connection string.",
    "migrate --database 'host=/run/postgresql dbname=unisuf'",
    (const usf_option[]){{"database", "CONNINFO", "a PostgreSQL connection string", true}, {NULL}},
    migrate};

int main(int argc, char **argv)
{
    return usf_service_main(
        &cms_definition,
        "The Cryptographic Material Storage: keeps certificates, fleet records,\n"
        "releases and wrapped keys.",
        &migrate_command, argc, argv);
}
