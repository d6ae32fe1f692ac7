/* `unisuf-vcm ecu-key`: making ECUs' keys, and exchanging them with the factory. */
#include "commands.h"
#include "keys/keys.h"

#define ALL_OPTION                                                                                 \
    {                                                                                              \
        "all", NULL, "for every vehicle with a fleet record"                                       \
    }
#define CATEGORY_OPTION                                                                            \
    {                                                                                              \
        "category", "NAME", "another category of the policy than security-access"                  \
    }

static usf_status serve_vehicles(usf_cli *cli, bool generate, usf_error *err)
{
    bool all = usf_cli_flag(cli, "all");
    vcm_ecu_key_job job = {all ? NULL : usf_cli_operands(cli), usf_cli_value(cli, "category"),
                           generate, usf_cli_value(cli, generate ? "export-to" : "to"),
                           usf_cli_value(cli, "output")};
    if (all == (usf_cli_operand_count(cli) > 0))
        return usf_fail(err, USF_MALFORMED, "usage", "give either VINs or --all");
    if (!job.station_path != !job.output_path)
        return usf_fail(err, USF_MALFORMED, "usage", "--export-to and -o go together");
    USF_OWNED(vcm) *client = NULL;
    USF_OWNED(json_t) *done = NULL;
    USF_TRY(vcm_open_for(cli, &client, err));
    USF_TRY(vcm_ecu_keys(client, &job, &done, err));
    if (vcm_count(done, "left_out"))
        usf_cli_progress(cli,
                         "%lld key(s) existed already, and are not in the file; "
                         "`unisuf-vcm ecu-key export` gives them",
                         vcm_count(done, "left_out"));
    return usf_cli_result(cli, json_incref(done), err, "%s %lld %s key(s) for %lld vehicle(s)%s%s",
                          generate ? "generated" : "exported", vcm_count(done, "keys"),
                          usf_json_peek(done, "category"), vcm_count(done, "vehicles"),
                          job.output_path ? " in " : "", usf_json_peek(done, "file"));
}

static usf_status generate_keys(usf_cli *cli, usf_error *err)
{
    return serve_vehicles(cli, true, err);
}

const usf_command vcm_ecu_key_generate_command = {
    "ecu-key generate",
    "[VIN...]",
    "Make an unlock key for each ECU that has none.\n"
    "Each key is stored before it is exported. If no file appears, use `ecu-key export`.",
    "ecu-key generate WVGZZZ5NZEW000001 --export-to station.pem -o keys.der",
    (const usf_option[]){ALL_OPTION,
                         CATEGORY_OPTION,
                         {"export-to", "CERT", "wrap the new keys to this pinned station"},
                         {"output", "FILE", "the factory key file to create"},
                         {NULL}},
    generate_keys};

static usf_status export_keys(usf_cli *cli, usf_error *err)
{
    return serve_vehicles(cli, false, err);
}

const usf_command vcm_ecu_key_export_command = {
    "ecu-key export",
    "[VIN...]",
    "Wrap vehicles' stored ECU keys to a programming station that the PSA pins.",
    "ecu-key export WVGZZZ5NZEW000001 --to station.pem -o keys.der",
    (const usf_option[]){ALL_OPTION,
                         CATEGORY_OPTION,
                         {"to", "CERT", "the station's certificate", true},
                         {"output", "FILE", "the factory key file to create", true},
                         {NULL}},
    export_keys};

static usf_status import_keys(usf_cli *cli, usf_error *err)
{
    USF_OWNED(vcm) *client = NULL;
    USF_OWNED(json_t) *done = NULL;
    USF_TRY(vcm_open_for(cli, &client, err));
    USF_TRY(vcm_ecu_key_import(client, usf_cli_operand(cli, 0), usf_cli_flag(cli, "replace"), &done,
                               err));
    return usf_cli_result(cli, json_incref(done), err, "imported %lld key(s)",
                          vcm_count(done, "keys"));
}

const usf_command vcm_ecu_key_import_command = {
    "ecu-key import",
    "FILE",
    "Store the ECU keys of a factory key file.\n"
    "It must be wrapped to the PSA's import key, and signed by a station that the PSA pins.",
    "ecu-key import keys.der",
    (const usf_option[]){{"replace", NULL, "discard the key that an ECU has"}, {NULL}},
    import_keys};

static usf_status fetch_import_certificate(usf_cli *cli, usf_error *err)
{
    USF_OWNED(vcm) *client = NULL;
    USF_OWNED(json_t) *key = NULL;
    USF_TRY(vcm_open_for(cli, &client, err));
    USF_TRY(vcm_ecu_key_certificate(client, usf_cli_value(cli, "output"), &key, err));
    return usf_cli_result(cli, json_incref(key), err, "wrap with %s to the certificate %s",
                          usf_json_peek(key, "suite"), usf_json_peek(key, "fingerprint"));
}

const usf_command vcm_ecu_key_certificate_command = {
    "ecu-key certificate",
    "",
    "Fetch the certificate that a station wraps keys to, and name the suite to use.",
    "ecu-key certificate -o import.pem",
    (const usf_option[]){{"output", "FILE", "where the certificate goes, as PEM", true}, {NULL}},
    fetch_import_certificate};
