/* `unisuf-vcm fleet import`, `fleet export` and `report add`: what vehicles are built with, and
 * what they have installed. */
#include "fleet/fleet.h"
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

static usf_status export_fleet(usf_cli *cli, usf_error *err)
{
    USF_OWNED(vcm) *client = NULL;
    USF_OWNED(json_t) *done = NULL;
    const char *path = usf_cli_value(cli, "output");
    bool with_versions = usf_cli_flag(cli, "versions");
    if (!path && usf_cli_flag(cli, "json"))
        return usf_fail(err, USF_MALFORMED, "usage",
                        "a fleet list is CSV, so --json needs -o FILE for it");
    USF_TRY(vcm_open_for(cli, &client, err));
    if (!path)
        return vcm_fleet_export(client, with_versions, vcm_standard_output(), &done, err);
    USF_TRY(vcm_fleet_export_file(client, with_versions, path, &done, err));
    return usf_cli_result(cli, json_incref(done), err, "%s: %lld part(s) of %lld vehicle(s)", path,
                          vcm_count(done, "parts"), vcm_count(done, "vehicles"));
}

const usf_command vcm_fleet_export_command = {
    "fleet export",
    "",
    "Write what vehicles are built with, as CSV that `fleet import` reads.",
    "fleet export --versions -o fleet.csv",
    (const usf_option[]){{"output", "FILE", "write there, and not to standard output"},
                         {"versions", NULL, "add the version that each part last reported"},
                         {NULL}},
    export_fleet};

static usf_status add_report(usf_cli *cli, usf_error *err)
{
    USF_OWNED(vcm) *client = NULL;
    USF_OWNED(json_t) *done = NULL;
    USF_TRY(vcm_open_for(cli, &client, err));
    USF_TRY(vcm_report_file(client, usf_cli_operand(cli, 0), &done, err));
    if (json_object_get(done, "state"))
        return usf_cli_result(cli, json_incref(done), err, "vehicle %s: %s (%s)",
                              usf_json_peek(done, "vin"), usf_json_peek(done, "state"),
                              usf_json_peek(done, "reason"));
    return usf_cli_result(cli, json_incref(done), err, "vehicle %s: %lld installed, %lld failed",
                          usf_json_peek(done, "vin"), vcm_count(done, "installed"),
                          vcm_count(done, "failed"));
}

const usf_command vcm_report_add_command = {
    "report add",
    "FILE",
    "Record a vehicle's signed report that did not come through the gateway.",
    "report add /media/usb/WVGZZZ5NZEW000001.report",
    NULL,
    add_report};
