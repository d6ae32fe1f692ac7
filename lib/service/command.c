/* The command line that the three services share. */
#include "daemon/process.h"
#include "service/run.h"
#include "service/setup.h"

#include <stdio.h>

static const usf_service_definition *the_service;
static char program_name[32];

static usf_status serve(usf_cli *cli, usf_error *err)
{
    const char *path = NULL;
    USF_TRY(usf_cli_config(cli, &path, err));
    USF_TRY(usf_process_prepare(program_name, err));
    return usf_service_run(the_service, path, err);
}

static usf_status check_certificates(const usf_setup *setup, usf_error *err)
{
    usf_node root = usf_config_root(setup->config);
    USF_OWNED(usf_identity) tls = {0};
    USF_OWNED(usf_identity) audit = {0};
    USF_TRY(usf_setup_load_own(setup, NULL, &tls, &audit, err));
    return the_service->check ? the_service->check(root, &setup->policy, err) : USF_OK;
}

static usf_status check(usf_cli *cli, usf_error *err)
{
    USF_OWNED(usf_policy) policy = {0};
    USF_OWNED(usf_setup) *setup = NULL;
    const char *path = usf_cli_operand(cli, 0);
    if (path) {
        USF_TRY(usf_policy_load(path, &policy, err));
    } else {
        USF_TRY(usf_cli_config(cli, &path, err));
        USF_TRY(usf_setup_read(the_service, path, &setup, err));
        USF_TRY(check_certificates(setup, err));
    }
    usf_hex digest = usf_digest_hex(setup ? &setup->policy.digest : &policy.digest);
    return usf_cli_result(cli, json_pack("{ss}", "policy", digest.text), err,
                          "%s is good; the policy's digest is %s", path, digest.text);
}

int usf_service_main(const usf_service_definition *definition, const char *summary,
                     const usf_command *extra, int argc, char **argv)
{
    the_service = definition;
    snprintf(program_name, sizeof program_name, "unisuf-%s", definition->name);
    char example[64];
    snprintf(example, sizeof example, "--config /etc/unisuf/%s.yaml", definition->name);
    const usf_command serving = {
        "", "", "Serve until SIGTERM. SIGHUP reloads the configuration.", example, NULL, serve};
    static const usf_command checking = {
        "check",
        "[POLICY]",
        "Check a policy file, or the configuration with its policy and certificates.\n"
        "It touches neither the token nor the database.",
        "check policies/production.yaml",
        NULL,
        check};
    const usf_command *const commands[] = {&serving, &checking, extra, NULL};
    return usf_cli_main(&(usf_program){program_name, summary, commands, usf_token_watch}, argc,
                        argv);
}
