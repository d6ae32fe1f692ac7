/* What vehicles are built with. */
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
