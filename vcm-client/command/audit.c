/* `unisuf-vcm audit export` and `audit verify`. */
#include "audit/audit.h"
#include "commands.h"

static usf_status export_trail(usf_cli *cli, usf_error *err)
{
    USF_OWNED(vcm) *client = NULL;
    USF_OWNED(json_t) *result = NULL;
    const char *path = usf_cli_value(cli, "output");
    vcm_audit_query query = {{usf_cli_value(cli, "since"), usf_cli_value(cli, "until"),
                              usf_cli_value(cli, "vin"), usf_cli_value(cli, "key"),
                              usf_cli_value(cli, "round")},
                             usf_cli_value(cli, "part"),
                             usf_cli_flag(cli, "csv")};
    USF_TRY(vcm_open_for(cli, &client, err));
    if (!path)
        return vcm_audit_export(client, &query, vcm_standard_output(), &result, err);
    USF_TRY(vcm_audit_export_file(client, &query, path, &result, err));
    return usf_cli_result(cli, json_incref(result), err, "%s: %lld rows", path,
                          vcm_count(result, "rows"));
}

const usf_command vcm_audit_export_command = {
    "audit export",
    "",
    "Write the audit trail as JSON Lines. With no filter, it holds all that a verifier needs.",
    "audit export --vin WVGZZZ5NZEW000001 --since 2027-01-01",
    (const usf_option[]){{"output", "FILE", "write there, and not to standard output"},
                         {"since", "TIME", "only rows from this RFC 3339 time, or date in UTC"},
                         {"until", "TIME", "only rows before this time"},
                         {"vin", "VIN", "only this vehicle's rows"},
                         {"key", "NAME", "only this key's rows"},
                         {"round", "NONCE", "only this round's rows"},
                         {"part", "NAME", "only the rows of this part's releases and rounds"},
                         {"csv", NULL, "write the rows as CSV, which cannot be verified"},
                         {NULL}},
    export_trail};

typedef USF_LIST(const char *) paths;
USF_DEFINE_OWNED_LIST(paths)

static usf_status read_paths(const usf_cli *cli, const char *option, paths *out, usf_error *err)
{
    for (size_t i = 0; usf_cli_value_at(cli, option, i); i++)
        USF_TRY(usf_list_push(out, usf_cli_value_at(cli, option, i), err));
    return usf_list_push(out, NULL, err);
}

static usf_status print_findings(const usf_cli *cli, const json_t *result, usf_error *err)
{
    const json_t *findings = json_object_get(result, "findings");
    const json_t *unsealed = json_object_get(result, "unsealed");
    for (size_t i = 0; i < json_array_size(findings); i++)
        USF_TRY(usf_cli_result(cli, json_null(), err, "%s",
                               usf_json_peek(json_array_get(findings, i), "message")));
    for (size_t i = 0; i < json_array_size(unsealed); i++) {
        const json_t *range = json_array_get(unsealed, i);
        USF_TRY(usf_cli_result(cli, json_null(), err,
                               "%s chain %s: rows %lld to %lld are unsealed (%s to %s)",
                               usf_json_peek(range, "service"), usf_json_peek(range, "chain"),
                               vcm_count(range, "seq"), vcm_count(range, "last"),
                               usf_json_peek(range, "since"), usf_json_peek(range, "until")));
    }
    if (vcm_count(result, "later_checkpoints"))
        USF_TRY(usf_cli_result(cli, json_null(), err,
                               "%lld checkpoints are later than the export, and were not compared",
                               vcm_count(result, "later_checkpoints")));
    return usf_cli_result(cli, json_null(), err,
                          "%s as of %s: %lld rows in %lld chains, %lld checkpoints, %lld findings",
                          json_array_size(findings) ? "NOT INTACT" : "intact",
                          usf_json_peek(result, "as_of"), vcm_count(result, "rows"),
                          vcm_count(result, "chains"), vcm_count(result, "checkpoints"),
                          vcm_count(result, "finding_count"));
}

static usf_status verify_trail(usf_cli *cli, usf_error *err)
{
    const char *export = usf_cli_operand(cli, 0);
    USF_OWNED(paths) checkpoints = {0};
    USF_OWNED(paths) archives = {0};
    USF_OWNED(paths) anchors = {0};
    USF_OWNED(paths) crls = {0};
    USF_TRY(read_paths(cli, "checkpoint", &checkpoints, err));
    USF_TRY(read_paths(cli, "archive", &archives, err));
    USF_TRY(read_paths(cli, "anchor", &anchors, err));
    USF_TRY(read_paths(cli, "crl", &crls, err));
    USF_OWNED(vcm) *client = NULL;
    if ((!export || !anchors.items[0]) && vcm_open_for(cli, &client, err) != USF_OK)
        return export ? usf_hint(err, "an export needs no configuration with --anchor ROOT.pem")
                      : usf_failure(err);

    USF_OWNED(json_t) *result = NULL;
    unisuf_audit_evidence evidence = {checkpoints.items, archives.items, anchors.items, crls.items};
    usf_status status = vcm_audit_verify(client, export, &evidence,
                                         (vcm_reporter){vcm_report_to_cli, cli}, &result, err);
    if (!result)
        return status;
    USF_TRY(usf_cli_flag(cli, "json") ? usf_cli_describe(cli, result, err)
                                      : print_findings(cli, result, err));
    usf_cli_result_is_final(cli);
    return status;
}

const usf_command vcm_audit_verify_command = {
    "audit verify",
    "[EXPORT]",
    "Check the audit trail in the database, or in a full export.\n"
    "With --anchor, an export needs no configuration, token or service. Tampering gives exit\n"
    "status 1; rows that a crashed or running process has not sealed are only reported.",
    "audit verify --checkpoint pss.log --checkpoint psa.log --checkpoint cms.log",
    (const usf_option[]){
        {"checkpoint", "FILE", "a service's log, or checkpoints from it", false, true},
        {"archive", "FILE", "an export of months that were since dropped", false, true},
        {"anchor", "FILE", "the Producer's root certificates, past and present", false, true},
        {"crl", "FILE", "distrust the audit keys that this CRL revokes", false, true},
        {NULL}},
    verify_trail};
