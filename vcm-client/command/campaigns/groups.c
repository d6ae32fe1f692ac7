/* `unisuf-vcm group set`, `list` and `show`. */
#include "campaigns/campaigns.h"
#include "commands.h"

#include <stdio.h>

static usf_status set_group(usf_cli *cli, usf_error *err)
{
    vcm offline = {.report = vcm_report_to_cli, .report_context = cli};
    USF_OWNED(vcm) *client = NULL;
    USF_OWNED(json_t) *done = NULL;
    bool dry_run = usf_cli_flag(cli, "dry-run");
    if (!dry_run)
        USF_TRY(vcm_open_for(cli, &client, err));
    USF_TRY(vcm_group_set(dry_run ? &offline : client, usf_cli_operand(cli, 0),
                          usf_cli_operand(cli, 1), dry_run, &done, err));
    return usf_cli_result(cli, json_incref(done), err, "group %s %s %lld vehicle(s), digest %s",
                          usf_json_peek(done, "name"), dry_run ? "would have" : "has",
                          vcm_count(done, "vehicles"), usf_json_peek(done, "digest"));
}

const usf_command vcm_group_set_command = {
    "group set",
    "NAME FILE",
    "Name a group of vehicles, from a CSV file with a vin column, or one VIN a line.\n"
    "It replaces the group's members, but not those of a campaign that has started.",
    "group set test-fleet test-fleet.csv",
    (const usf_option[]){{"dry-run", NULL, "print the count and digest, and call no service"},
                         {NULL}},
    set_group};

static usf_status list_groups(usf_cli *cli, usf_error *err)
{
    return vcm_print_list(cli, UNISUF_GROUPS, NULL,
                          VCM_COLUMNS("name", "vehicles", "changed", "digest"), err);
}

const usf_command vcm_group_list_command = {
    "group list", "",           "List the groups of vehicles, the last changed first.",
    "group list", vcm_csv_only, list_groups};

/* The lines have matched the group's digest, so they hold nothing but VINs. */
static usf_status show_group(usf_cli *cli, usf_error *err)
{
    USF_OWNED(vcm) *client = NULL;
    USF_OWNED(json_t) *group = NULL;
    USF_OWNED(usf_buf) lines = {0};
    USF_TRY(vcm_open_for(cli, &client, err));
    if (usf_cli_flag(cli, "json")) {
        USF_TRY(vcm_group_show(client, usf_cli_operand(cli, 0), &group, err));
        return usf_cli_describe(cli, group, err);
    }
    bool as_csv = usf_cli_flag(cli, "csv");
    USF_TRY(vcm_group_read(client, usf_cli_operand(cli, 0), &lines, &group, err));
    if (!as_csv)
        USF_TRY(usf_cli_describe(cli, group, err));
    fputs(as_csv ? "\"vin\"\r\n" : "vins:\n", stdout);
    for (size_t at = 0; at < lines.len; at += USF_GROUP_LINE_SIZE)
        printf(as_csv ? "\"%.17s\"\r\n" : "  %.17s\n", usf_buf_text(&lines) + at);
    return USF_OK;
}

const usf_command vcm_group_show_command = {
    "group show",
    "NAME",
    "Show a group and its members, which are checked against its digest.",
    "group show test-fleet --csv",
    (const usf_option[]){{"csv", NULL, "print the members, as `group set` reads them"}, {NULL}},
    show_group};
