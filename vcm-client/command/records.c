/* Most `list` and `show` commands of unisuf-vcm, with `vehicle history`, `release vehicles` and
 * `release deliveries`. */
#include "records.h"
#include "commands.h"

#include "base/encoding.h"

#include <string.h>

#define CSV_OPTION                                                                                 \
    {                                                                                              \
        "csv", NULL, "print the result as CSV"                                                     \
    }
#define NEWEST_OPTION                                                                              \
    {                                                                                              \
        "newest-first", NULL, "with --json or --csv: as the table has it"                          \
    }

const usf_option vcm_csv_only[] = {CSV_OPTION, {NULL}};
static const usf_option csv_or_newest[] = {CSV_OPTION, NEWEST_OPTION, {NULL}};

/* The value of the filter "order". Scripts read --json and --csv, and may rely on their order. */
static const char *order_of(const usf_cli *cli)
{
    bool for_script = usf_cli_flag(cli, "json") || usf_cli_flag(cli, "csv");
    return for_script && !usf_cli_flag(cli, "newest-first") ? NULL : "newest";
}

/* Turns what only a round has into cells: its refusal, and a VIN that is only claimed. */
static usf_status flatten(json_t *record, usf_error *err)
{
    const json_t *refusal = json_object_get(record, "refusal");
    const char *claimed = usf_json_peek(record, "claimed_vin");
    if (*claimed)
        USF_TRY(usf_json_set(record, "vin", json_sprintf("unverified:%s", claimed), err));
    if (!json_is_object(refusal))
        return USF_OK;
    return usf_json_set(
        record, "refusal",
        json_sprintf("%s: %s", usf_json_peek(refusal, "code"), usf_json_peek(refusal, "message")),
        err);
}

usf_status vcm_print_page(void *context, const json_t *page, usf_error *err)
{
    usf_table *table = context;
    for (size_t i = 0; i < json_array_size(page) && !usf_cli_flag(table->cli, "json"); i++)
        USF_TRY(flatten(json_array_get(page, i), err));
    /* An empty page must not set the widths of the columns. */
    return json_array_size(page) ? usf_table_add(table, page, err) : USF_OK;
}

usf_status vcm_print_list(usf_cli *cli, unisuf_records kind, const char *const *filters,
                          const char *const *columns, usf_error *err)
{
    USF_OWNED(vcm) *client = NULL;
    USF_TRY(vcm_open_for(cli, &client, err));
    usf_table table = {cli, columns};
    USF_TRY(vcm_list(client, &(vcm_listing){kind, filters, vcm_print_page, &table}, err));
    return usf_table_end(&table, err);
}

/* For the commands whose operands are PART VERSION. */
static usf_status list_of_release(usf_cli *cli, unisuf_records kind, const char *order,
                                  const char *const *columns, usf_error *err)
{
    const char *version = usf_cli_operand(cli, 1);
    USF_TRY(usf_within(usf_decimal_decode(version, 0, USF_VERSION_MAX, &(int64_t){0}, err), err,
                       "the version"));
    return vcm_print_list(cli, kind,
                          VCM_FILTERS("part", usf_cli_operand(cli, 0), "version", version,
                                      "outcome", usf_cli_value(cli, "outcome"), "order", order),
                          columns, err);
}

static usf_status show(usf_cli *cli, unisuf_records kind, const char *id, usf_error *err)
{
    USF_OWNED(vcm) *client = NULL;
    USF_OWNED(json_t) *record = NULL;
    USF_TRY(vcm_open_for(cli, &client, err));
    USF_TRY(vcm_show(client, kind, id, &record, err));
    if (!usf_cli_flag(cli, "json")) {
        json_object_del(json_object_get(record, "signing"), "certificate");
        json_object_del(json_object_get(record, "receiving"), "certificate");
    }
    return usf_cli_describe(cli, record, err);
}

static usf_status list_suppliers(usf_cli *cli, usf_error *err)
{
    return vcm_print_list(cli, UNISUF_SUPPLIERS, NULL,
                          VCM_COLUMNS("name", "status", "parts", "not_after", "fingerprint"), err);
}

static usf_status list_vehicles(usf_cli *cli, usf_error *err)
{
    return vcm_print_list(cli, UNISUF_VEHICLES, NULL, VCM_COLUMNS("vin", "status", "parts"), err);
}

static usf_status list_releases(usf_cli *cli, usf_error *err)
{
    return vcm_print_list(
        cli, UNISUF_RELEASES,
        VCM_FILTERS("part", usf_cli_value(cli, "part"), "order", order_of(cli)),
        VCM_COLUMNS("part", "version", "status", "supplier", "signed", "size", "label"), err);
}

static usf_status list_rounds(usf_cli *cli, usf_error *err)
{
    const char *state = usf_cli_value(cli, "state");
    const char *order = state && strcmp(state, "refused") == 0 ? "newest" : order_of(cli);
    return vcm_print_list(
        cli, UNISUF_ROUNDS,
        VCM_FILTERS("vin", usf_cli_value(cli, "vin"), "state", state, "order", order),
        VCM_COLUMNS("round", "vin", "state", "opened", "expires", order ? "refusal" : NULL), err);
}

static usf_status list_crls(usf_cli *cli, usf_error *err)
{
    return vcm_print_list(cli, UNISUF_CRLS, VCM_FILTERS("order", order_of(cli)),
                          VCM_COLUMNS("anchors", "this_update", "next_update", "revoked", "issuer"),
                          err);
}

static usf_status list_authorities(usf_cli *cli, usf_error *err)
{
    return vcm_print_list(cli, UNISUF_AUTHORITIES, NULL,
                          VCM_COLUMNS("anchors", "crl", "not_after", "serial", "subject"), err);
}

static usf_status list_signers(usf_cli *cli, usf_error *err)
{
    return vcm_print_list(cli, UNISUF_SIGNERS, NULL,
                          VCM_COLUMNS("name", "status", "not_after", "serial", "subject"), err);
}

static usf_status show_vehicle(usf_cli *cli, usf_error *err)
{
    return show(cli, UNISUF_VEHICLES, usf_cli_operand(cli, 0), err);
}

static usf_status show_release(usf_cli *cli, usf_error *err)
{
    USF_OWNED(char) *id = NULL;
    USF_TRY(usf_format(&id, err, "%s/%s", usf_cli_operand(cli, 0), usf_cli_operand(cli, 1)));
    return show(cli, UNISUF_RELEASES, id, err);
}

static usf_status show_round(usf_cli *cli, usf_error *err)
{
    return show(cli, UNISUF_ROUNDS, usf_cli_operand(cli, 0), err);
}

static usf_status list_history(usf_cli *cli, usf_error *err)
{
    return vcm_print_list(
        cli, UNISUF_HISTORY, VCM_FILTERS("vin", usf_cli_operand(cli, 0), "order", order_of(cli)),
        VCM_COLUMNS("time", "event", "ecu", "part", "version", "reason", "round"), err);
}

static usf_status list_installations(usf_cli *cli, usf_error *err)
{
    return list_of_release(cli, UNISUF_INSTALLATIONS, order_of(cli),
                           VCM_COLUMNS("vin", "ecu", "part", "version", "since", "source"), err);
}

static usf_status list_deliveries(usf_cli *cli, usf_error *err)
{
    return list_of_release(cli, UNISUF_DELIVERIES, NULL,
                           VCM_COLUMNS("vin", "offered", "outcome", "reported", "ecu", "reason"),
                           err);
}

const usf_command vcm_vehicle_history_command = {
    "vehicle history",
    "VIN",
    "List what a vehicle has run, was offered and has installed, and when.",
    "vehicle history WVGZZZ5NZEW000001 --csv",
    csv_or_newest,
    list_history};
const usf_command vcm_release_vehicles_command = {
    "release vehicles",
    "PART VERSION",
    "List the vehicles that ran this version when they were last heard from.",
    "release vehicles brake-fw 7",
    csv_or_newest,
    list_installations};
const usf_command vcm_release_deliveries_command = {
    "release deliveries",
    "PART VERSION",
    "List the vehicles that were ever offered a release, and what came of it.",
    "release deliveries brake-fw 7 --outcome failed",
    (const usf_option[]){
        {"outcome", "OUTCOME", "only those installed, failed or unknown"}, CSV_OPTION, {NULL}},
    list_deliveries};
const usf_command vcm_supplier_list_command = {
    "supplier list", "",           "List suppliers' certificates, with their parts.",
    "supplier list", vcm_csv_only, list_suppliers};
const usf_command vcm_vehicle_list_command = {"vehicle list",       "",           "List vehicles.",
                                              "vehicle list --csv", vcm_csv_only, list_vehicles};
const usf_command vcm_vehicle_show_command = {"vehicle show",
                                              "VIN",
                                              "Show a vehicle's certificates, parts and key ids.",
                                              "vehicle show WVGZZZ5NZEW000001",
                                              NULL,
                                              show_vehicle};
const usf_command vcm_release_list_command = {
    "release list",
    "",
    "List releases, and whether each is still offered.",
    "release list --part brake-fw",
    (const usf_option[]){{"part", "NAME", "only this part's"}, CSV_OPTION, NEWEST_OPTION, {NULL}},
    list_releases};
const usf_command vcm_release_show_command = {
    "release show", "PART VERSION", "Show a release.", "release show brake-fw 7",
    NULL,           show_release};
const usf_command vcm_round_list_command = {
    "round list",
    "",
    "List rounds and refused orders, and why each was refused.",
    "round list --vin WVGZZZ5NZEW000001",
    (const usf_option[]){
        {"vin", "VIN", "only this vehicle's"},
        {"state", "STATE", "only those refused, open, completed, failed or expired"},
        CSV_OPTION,
        NEWEST_OPTION,
        {NULL}},
    list_rounds};
const usf_command vcm_round_show_command = {
    "round show",
    "NONCE",
    "Show a round, its refusal, and until it expires its steps.",
    "round show 5f0c1e6a9b7d4c2e8a3f6b1d0e9c7a54",
    NULL,
    show_round};
const usf_command vcm_crl_list_command = {
    "crl list", "", "List the CRLs that are loaded.", "crl list", csv_or_newest, list_crls};
const usf_command vcm_ca_list_command = {
    "ca list",
    "",
    "List the trusted CAs, and whether each one's CRL is fresh, stale or missing.",
    "ca list",
    vcm_csv_only,
    list_authorities};
const usf_command vcm_signer_list_command = {
    "signer list", "",           "List the Producer's signing certificates, past and present.",
    "signer list", vcm_csv_only, list_signers};
