/* `unisuf-vcm rxswin list` and `rxswin show`: the register of RXSWINs. */
#include "commands.h"
#include "records.h"

#define ENTRY_COLUMNS "rxswin", "regulation", "previous", "campaign", "state", "started"
#define PEOPLE_COLUMNS "requester", "approvers", "purpose"
#define VERSION_COLUMNS "when", "part", "version", "vehicles", "image_sha256"

/* Turns `previous` into cells, and adds the cells `releases`. */
static usf_status flatten(json_t *entry, usf_error *err)
{
    json_t *previous = json_object_get(entry, "previous");
    for (size_t i = 0; i < json_array_size(previous); i++)
        if (json_array_set(previous, i, json_object_get(json_array_get(previous, i), "rxswin")))
            return usf_fail(err, USF_INTERNAL, "bad-answer", "an entry lacks its earlier RXSWIN");
    return vcm_flatten_releases(entry, "after", err);
}

static usf_status print_page(void *context, const json_t *page, usf_error *err)
{
    usf_table *table = context;
    for (size_t i = 0; i < json_array_size(page) && !usf_cli_flag(table->cli, "json"); i++)
        USF_TRY(flatten(json_array_get(page, i), err));
    return json_array_size(page) ? usf_table_add(table, page, err) : USF_OK;
}

static usf_status list_rxswins(usf_cli *cli, usf_error *err)
{
    const char *vin = usf_cli_value(cli, "vin");
    const char *installed = vin ? "installed" : NULL;
    USF_OWNED(vcm) *client = NULL;
    USF_TRY(vcm_open_for(cli, &client, err));
    usf_table table = {cli, usf_cli_flag(cli, "csv")
                                ? VCM_COLUMNS(ENTRY_COLUMNS, "releases", PEOPLE_COLUMNS, installed)
                                : VCM_COLUMNS(ENTRY_COLUMNS, "releases", installed)};
    USF_TRY(vcm_list(
        client, &(vcm_listing){UNISUF_RXSWINS, VCM_FILTERS("vin", vin), print_page, &table}, err));
    return usf_table_end(&table, err);
}

/* Appends a row for each version of `when`, which is "before" or "after". What a version does not
 * say comes from the entry, and so does the number of vehicles that have a version after. */
static usf_status add_versions(json_t *entry, const char *when, json_t *rows, usf_error *err)
{
    const json_t *versions = json_object_get(entry, when);
    for (size_t i = 0; i < json_array_size(versions); i++) {
        USF_OWNED(json_t) *row = json_copy(json_array_get(versions, i));
        USF_TRY(usf_json_set(row, "when", json_string(when), err));
        if (json_object_update_missing(row, entry) != 0)
            return usf_fail_memory(err);
        USF_TRY(usf_json_push(rows, USF_TAKE(row), err));
    }
    return USF_OK;
}

static usf_status print_versions(usf_table *table, json_t *entry, usf_error *err)
{
    USF_OWNED(json_t) *rows = json_array();
    USF_TRY(add_versions(entry, "before", rows, err));
    USF_TRY(add_versions(entry, "after", rows, err));
    return usf_table_add(table, rows, err);
}

static usf_status print_entry(usf_cli *cli, json_t *entry, usf_error *err)
{
    USF_OWNED(json_t) *heading = json_object();
    for (const char *const *name = VCM_COLUMNS(ENTRY_COLUMNS, PEOPLE_COLUMNS); *name; name++)
        USF_TRY(usf_json_set(heading, *name, json_incref(json_object_get(entry, *name)), err));
    USF_TRY(usf_cli_describe(cli, heading, err));
    USF_TRY(usf_cli_result(cli, json_null(), err, "%s", ""));
    return print_versions(&(usf_table){cli, VCM_COLUMNS(VERSION_COLUMNS)}, entry, err);
}

static usf_status show_rxswin(usf_cli *cli, usf_error *err)
{
    USF_OWNED(vcm) *client = NULL;
    USF_OWNED(json_t) *result = NULL;
    USF_TRY(vcm_open_for(cli, &client, err));
    USF_TRY(vcm_show(client, UNISUF_RXSWINS, usf_cli_operand(cli, 0), &result, err));
    if (usf_cli_flag(cli, "json"))
        return usf_cli_describe(cli, result, err);
    bool as_csv = usf_cli_flag(cli, "csv");
    usf_table csv = {cli, VCM_COLUMNS(ENTRY_COLUMNS, PEOPLE_COLUMNS, VERSION_COLUMNS)};
    const json_t *entries = json_object_get(result, "entries");
    for (size_t i = 0; i < json_array_size(entries); i++) {
        json_t *entry = json_array_get(entries, i);
        USF_TRY(flatten(entry, err));
        if (i > 0 && !as_csv)
            USF_TRY(usf_cli_result(cli, json_null(), err, "%s", ""));
        USF_TRY(as_csv ? print_versions(&csv, entry, err) : print_entry(cli, entry, err));
    }
    return USF_OK;
}

const usf_command vcm_rxswin_list_command = {
    "rxswin list",
    "",
    "List the RXSWINs that campaigns have named, newest first.",
    "rxswin list --vin WVGZZZ5NZEW000001",
    (const usf_option[]){{"vin", "VIN", "only those that this vehicle has installed"},
                         {"csv", NULL, "print the result as CSV"},
                         {NULL}},
    list_rxswins};
const usf_command vcm_rxswin_show_command = {
    "rxswin show",
    "RXSWIN",
    "Show who approved an RXSWIN, and the versions and digests before and after.",
    "rxswin show BRK-0008",
    (const usf_option[]){{"csv", NULL, "print the result as CSV"}, {NULL}},
    show_rxswin};
