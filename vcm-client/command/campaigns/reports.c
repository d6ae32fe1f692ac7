/* `unisuf-vcm campaign show`, `list` and `vehicles`, and what a dry run prints. */
#include "campaigns/campaigns.h"
#include "commands.h"
#include "records.h"

#include "base/text.h"
#include "format/approval/campaign_account.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#define BAR "####################"
#define BAR_WIDTH ((long long)sizeof BAR - 1)

/* Prints a line that is safe for a terminal. */
USF_PRINTF(1, 2) static void say(const char *format, ...)
{
    char line[2048];
    va_list args;
    va_start(args, format);
    vsnprintf(line, sizeof line, format, args);
    va_end(args);
    usf_text_sanitize(line);
    puts(line);
}

static usf_status print_document(const json_t *campaign, usf_error *err)
{
    USF_OWNED(json_t) *lines = json_array();
    USF_TRY(usf_account_of_campaign(json_object_get(campaign, "document"), lines, err));
    for (size_t i = 0; i < json_array_size(lines); i++)
        puts(json_string_value(json_array_get(lines, i)));
    return USF_OK;
}

static usf_status print_table(usf_cli *cli, const char *const *columns, const json_t *rows,
                              usf_error *err)
{
    usf_table table = {cli, columns};
    USF_TRY(usf_table_add(&table, rows, err));
    return usf_table_end(&table, err);
}

static long long count_stage(const json_t *counts, long long stage)
{
    long long sum = 0;
    for (size_t i = 0; i < json_array_size(counts); i++)
        if (vcm_count(json_array_get(counts, i), "stage") == stage)
            sum += vcm_count(json_array_get(counts, i), "vehicles");
    return sum;
}

/* The bar is rounded up, so that one failure among thousands still shows. */
static usf_status add_bar(json_t *row, long long whole, usf_error *err)
{
    long long part = vcm_count(row, "vehicles");
    long long permille = whole ? part * 1000 / whole : 0;
    int width = whole ? (int)((part * BAR_WIDTH + whole - 1) / whole) : 0;
    return usf_json_set(row, "share of stage",
                        json_sprintf("%3lld.%lld%% %.*s", permille / 10, permille % 10, width, BAR),
                        err);
}

static void print_totals(const json_t *totals, const char *heading)
{
    const char *state = NULL;
    json_t *count = NULL;
    const char *before = heading;
    json_object_foreach ((json_t *)totals, state, count) {
        printf("%s%lld %s", before, json_integer_value(count), state);
        before = ", ";
    }
    putchar('\n');
}

/* A vehicle chooses the reason of its own failure, so those are not explained as ours. */
static usf_status print_meanings(const json_t *counts, usf_error *err)
{
    USF_OWNED(json_t) *said = json_object();
    for (size_t i = 0; i < json_array_size(counts); i++) {
        const json_t *entry = json_array_get(counts, i);
        const char *reason = usf_json_peek(entry, "reason");
        const char *words = vcm_campaign_explain(reason);
        if (!words || json_object_get(said, reason) ||
            (strcmp(usf_json_peek(entry, "state"), "blocked") != 0 &&
             strcmp(reason, "not-running") != 0))
            continue;
        say("  %s: %s", reason, words);
        USF_TRY(usf_json_set(said, reason, json_true(), err));
    }
    return USF_OK;
}

static usf_status print_counts(usf_cli *cli, const json_t *campaign, usf_error *err)
{
    const json_t *counts = json_object_get(campaign, "counts");
    USF_OWNED(json_t) *rows = NULL;
    USF_TRY(usf_json_keep(&rows, json_deep_copy(counts), err));
    for (size_t i = 0; i < json_array_size(rows); i++) {
        json_t *row = json_array_get(rows, i);
        long long stage = vcm_count(row, "stage");
        USF_TRY(add_bar(row, count_stage(counts, stage), err));
        if (stage > vcm_count(campaign, "stage"))
            USF_TRY(usf_json_set(row, "stage", json_sprintf("%lld (not open)", stage), err));
    }
    USF_TRY(print_table(cli, VCM_COLUMNS("stage", "state", "reason", "vehicles", "share of stage"),
                        rows, err));
    print_totals(json_object_get(campaign, "totals"), "In all: ");
    return print_meanings(counts, err);
}

static usf_status print_people(const json_t *campaign, usf_error *err)
{
    USF_OWNED(usf_buf) names = {0};
    USF_TRY(vcm_join(json_object_get(campaign, "approvers"), &names, err));
    say("Started at %s, asked for by %s", usf_json_peek(campaign, "started"),
        usf_json_peek(campaign, "requester"));
    if (names.len)
        say("Approved by %s, as request %s", usf_buf_text(&names),
            usf_json_peek(campaign, "approval"));
    else
        say("Approved by nobody, since the policy wanted no approval");
    return USF_OK;
}

static usf_status print_campaign(usf_cli *cli, const json_t *campaign, usf_error *err)
{
    const json_t *halt = json_object_get(campaign, "halt_counts");
    say("Campaign %s is %s, at stage %lld of %lld", usf_json_peek(campaign, "name"),
        usf_json_peek(campaign, "state"), vcm_count(campaign, "stage"),
        vcm_count(campaign, "stages"));
    USF_TRY(print_people(campaign, err));
    USF_TRY(print_document(campaign, err));
    say("Since %s, %lld of the %lld vehicle(s) that were offered it count as failed",
        usf_json_peek(halt, "since"), vcm_count(halt, "failed"), vcm_count(halt, "offered"));
    putchar('\n');
    USF_TRY(print_table(cli, VCM_COLUMNS("time", "event", "caller", "detail"),
                        json_object_get(campaign, "events"), err));
    putchar('\n');
    return print_counts(cli, campaign, err);
}

static usf_status show(usf_cli *cli, usf_error *err)
{
    USF_OWNED(vcm) *client = NULL;
    USF_OWNED(json_t) *campaign = NULL;
    USF_TRY(vcm_open_for(cli, &client, err));
    USF_TRY(vcm_campaign_show(client, usf_cli_operand(cli, 0), &campaign, err));
    if (usf_cli_flag(cli, "json"))
        return usf_cli_describe(cli, campaign, err);
    if (usf_cli_flag(cli, "csv"))
        return print_table(cli, VCM_COLUMNS("stage", "state", "reason", "vehicles"),
                           json_object_get(campaign, "counts"), err);
    return print_campaign(cli, campaign, err);
}

const usf_command vcm_campaign_show_command = {
    "campaign show",
    "NAME",
    "Show a campaign, its history, and its vehicles by stage, state and reason.",
    "campaign show brakes-8",
    (const usf_option[]){{"csv", NULL, "print the totals as CSV"}, {NULL}},
    show};

static const char *explain_outcome(const json_t *entry)
{
    const char *state = usf_json_peek(entry, "state");
    const char *words = vcm_campaign_explain(usf_json_peek(entry, "reason"));
    if (strcmp(state, "waiting") == 0)
        return "gets it once another campaign has brought what it requires";
    if (words)
        return words;
    return strcmp(state, "offered") == 0     ? "would be offered the set"
           : strcmp(state, "confirmed") == 0 ? "already runs the set"
                                             : "";
}

usf_status vcm_print_forecast(usf_cli *cli, json_t *forecast, usf_error *err)
{
    if (usf_cli_flag(cli, "json"))
        return usf_cli_describe(cli, forecast, err);
    const json_t *counts = json_object_get(forecast, "counts");
    for (size_t i = 0; i < json_array_size(counts); i++) {
        json_t *row = json_array_get(counts, i);
        USF_TRY(usf_json_set(row, "outcome", json_string(usf_json_peek(row, "state")), err));
        USF_TRY(usf_json_set(row, "meaning", json_string(explain_outcome(row)), err));
    }
    say("A dry run of the campaign %s, which changes nothing", usf_json_peek(forecast, "name"));
    USF_TRY(print_document(forecast, err));
    putchar('\n');
    USF_TRY(print_table(cli, VCM_COLUMNS("stage", "outcome", "reason", "vehicles", "meaning"),
                        counts, err));
    print_totals(json_object_get(forecast, "totals"), "With all stages open: ");
    return USF_OK;
}

static usf_status print_campaigns(void *context, const json_t *page, usf_error *err)
{
    usf_table *table = context;
    for (size_t i = 0; i < json_array_size(page); i++) {
        json_t *campaign = json_array_get(page, i);
        if (json_object_get(campaign, "fault"))
            usf_cli_warn(table->cli, "the record of campaign %s fails its check (%s)",
                         usf_json_peek(campaign, "name"), usf_json_peek(campaign, "fault"));
        if (!usf_cli_flag(table->cli, "json"))
            USF_TRY(vcm_flatten_releases(campaign, "releases", err));
    }
    return vcm_print_page(table, page, err);
}

static usf_status list(usf_cli *cli, usf_error *err)
{
    USF_OWNED(vcm) *client = NULL;
    usf_table table = {
        cli, VCM_COLUMNS("name", "state", "stage", "stages", "started", "releases", "purpose")};
    USF_TRY(vcm_open_for(cli, &client, err));
    USF_TRY(vcm_list(client, &(vcm_listing){UNISUF_CAMPAIGNS, NULL, print_campaigns, &table}, err));
    return usf_table_end(&table, err);
}

const usf_command vcm_campaign_list_command = {
    "campaign list", "",           "List the campaigns, the latest first.",
    "campaign list", vcm_csv_only, list};

static usf_status list_vehicles(usf_cli *cli, usf_error *err)
{
    USF_OWNED(vcm) *client = NULL;
    usf_table table = {cli, VCM_COLUMNS("vin", "stage", "state", "changed", "reason")};
    USF_TRY(vcm_open_for(cli, &client, err));
    USF_TRY(vcm_campaign_vehicles(client, usf_cli_operand(cli, 0), usf_cli_value(cli, "state"),
                                  vcm_print_page, &table, err));
    return usf_table_end(&table, err);
}

const usf_command vcm_campaign_vehicles_command = {
    "campaign vehicles",
    "NAME",
    "List a campaign's vehicles, with the stage and state of each.\n"
    "The states are waiting, offered, installed, confirmed, failed, silent and blocked.",
    "campaign vehicles brakes-8 --state failed",
    (const usf_option[]){{"state", "STATE", "only those in this state"},
                         {"csv", NULL, "print the result as CSV"},
                         {NULL}},
    list_vehicles};
