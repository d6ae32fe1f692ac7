/* What vehicles are built with, and their ECUs' keys. */
#include "commands.h"

static usf_status import_fleet(usf_cli *cli, usf_error *err)
{
    USF_OWNED(vcm) *client = NULL;
    USF_OWNED(json_t) *done = NULL;
    bool dry_run = usf_cli_flag(cli, "dry-run");
    USF_TRY(vcm_open_for(cli, &client, err));
    USF_TRY(vcm_fleet_import(client, usf_cli_operand(cli, 0), dry_run, &done, err));
    return usf_cli_result(cli, json_incref(done), err, "%s %lld part(s) of %lld vehicle(s)",
                          dry_run ? "would import" : "imported", vcm_count(done, "parts"),
                          vcm_count(done, "vehicles"));
}

const usf_command vcm_fleet_import_command = {
    "fleet import",
    "FILE.csv",
    "Record what vehicles are built with, from the columns vin, ecu and part.\n"
    "It replaces the record of each vehicle named. An import is all or nothing.",
    "fleet import fleet.csv",
    (const usf_option[]){{"dry-run", NULL, "check the file, and change nothing"}, {NULL}},
    import_fleet};

static usf_status generate_ecu_keys(usf_cli *cli, usf_error *err)
{
    bool all = usf_cli_flag(cli, "all");
    if (all == (usf_cli_operand_count(cli) > 0))
        return usf_fail(err, USF_MALFORMED, "usage", "give either VINs or --all");
    USF_OWNED(vcm) *client = NULL;
    USF_OWNED(json_t) *done = NULL;
    USF_TRY(vcm_open_for(cli, &client, err));
    USF_TRY(vcm_ecu_key_generate(client, all ? NULL : usf_cli_operands(cli),
                                 usf_cli_value(cli, "category"), &done, err));
    return usf_cli_result(cli, json_incref(done), err,
                          "generated %lld %s key(s) for %lld vehicle(s)", vcm_count(done, "keys"),
                          usf_json_peek(done, "category"), vcm_count(done, "vehicles"));
}

const usf_command vcm_ecu_key_generate_command = {
    "ecu-key generate",
    "[VIN...]",
    "Make an unlock key for each ECU that has none.",
    "ecu-key generate WVGZZZ5NZEW000001",
    (const usf_option[]){
        {"all", NULL, "for every vehicle with a fleet record"},
        {"category", "NAME", "another category of the policy than security-access"},
        {NULL}},
    generate_ecu_keys};
