/* unisuf-gateway: its start, upkeep, reload and command line. gateway.h says what it is for. */
#include "gateway.h"

#include "base/log.h"
#include "cli/cli.h"
#include "daemon/process.h"
#include "db/migrate.h"

#define PROGRAM "unisuf-gateway"

static void gateway_cleanup(gateway *self)
{
    usf_http_server_free(self->server);
    gateway_health_cleanup(&self->health);
    gateway_rates_free(self->rates);
    gateway_vehicles_free(self->vehicles);
    usf_db_close(self->db);
    usf_db_close(self->queue_db);
    gateway_setup_free(self->setup);
    usf_token_cleanup(&self->token);
}

static usf_status adopt(gateway *self, gateway_setup *setup, usf_error *err)
{
    USF_TRY(gateway_setup_load_key(setup, self->token, err));
    if (setup != self->setup)
        USF_TRY(gateway_health_compare(&self->health, self->setup, setup, err));
    return gateway_vehicles_configure(self->vehicles, gateway_setup_section(setup, "trust"), err);
}

static usf_status reload(void *context, usf_error *err)
{
    gateway *self = context;
    USF_OWNED(gateway_setup) *setup = NULL;
    USF_TRY(gateway_setup_read(self->config_path, &setup, err));
    USF_TRY(adopt(self, setup, err));
    USF_TRY(usf_http_server_set_identity(self->server, &setup->tls, err));
    usf_log_set_level((usf_log_level)setup->settings.log_level);
    usf_key_ref_supersede(self->setup->tls.key);
    setup->older = self->setup;
    self->setup = USF_TAKE(setup);
    return USF_OK;
}

static usf_status upkeep(void *context, usf_error *err)
{
    gateway *self = context;
    USF_TRY(usf_token_maintain(self->token, err));
    USF_TRY(usf_schema_check(self->db, err));
    return gateway_health_check(&self->health, self->db, self->setup, err);
}

static usf_status describe(void *context, json_t *status, usf_error *err)
{
    gateway *self = context;
    return gateway_health_describe(&self->health, self->setup, status, err);
}

static usf_status open_pools(gateway *self, const usf_daemon_settings *settings, usf_error *err)
{
    size_t all = (size_t)settings->database_connections;
    USF_TRY(usf_db_open(settings->database, all / 2, &self->db, err));
    return usf_db_open(settings->database, all - all / 2, &self->queue_db, err);
}

static usf_status serve(usf_cli *cli, usf_error *err)
{
    USF_OWNED(gateway) self = {.health = GATEWAY_HEALTH_INITIALIZER};
    gateway_setup *setup = NULL;
    USF_TRY(usf_cli_config(cli, &self.config_path, err));
    USF_TRY(usf_process_prepare(PROGRAM, err));
    USF_TRY(gateway_setup_read(self.config_path, &setup, err));
    self.setup = setup;
    usf_log_set_level((usf_log_level)setup->settings.log_level);
    USF_TRY(usf_node_within(gateway_setup_section(setup, "database"),
                            open_pools(&self, &setup->settings, err), err));
    USF_TRY(usf_token_open_configured(gateway_setup_section(setup, "token"), &self.token, err));
    USF_TRY(gateway_rates_new(&self.rates, err));
    USF_TRY(gateway_vehicles_new(self.db, &self.vehicles, err));
    USF_TRY(adopt(&self, setup, err));
    USF_TRY(usf_schema_check(self.db, err));

    const usf_daemon_settings *settings = &setup->settings;
    self.dispatcher = gateway_dispatcher(&self);
    USF_TRY(usf_dispatch_start(settings, &setup->tls, &self.dispatcher, &self.server, err));
    usf_log(USF_LOG_INFO, "started",
            json_pack("{ss ss}", "version", USF_VERSION, "listen", settings->listen));
    usf_process process = {
        .name = "gateway",
        .monitor = settings->monitor,
        .server = self.server,
        .token = self.token,
        .database = {settings->database, gateway_figures_sql, gateway_try_writing},
        .mostly_reads = true,
        .context = &self,
        .upkeep = upkeep,
        .reload = reload,
        .describe = describe,
    };
    return usf_process_run(&process, err);
}

static usf_status check(usf_cli *cli, usf_error *err)
{
    const char *path = NULL;
    USF_OWNED(gateway_setup) *setup = NULL;
    USF_OWNED(gateway_vehicles) *vehicles = NULL;
    USF_TRY(usf_cli_config(cli, &path, err));
    USF_TRY(gateway_setup_read(path, &setup, err));
    USF_TRY(gateway_setup_load_key(setup, NULL, err));
    USF_TRY(gateway_vehicles_new(NULL, &vehicles, err));
    USF_TRY(gateway_vehicles_configure(vehicles, gateway_setup_section(setup, "trust"), err));
    usf_hex digest = usf_digest_hex(usf_config_digest(setup->config));
    return usf_cli_result(cli, json_pack("{ss}", "configuration", digest.text), err, "%s is good",
                          path);
}

int main(int argc, char **argv)
{
    static const usf_command serving = {
        .name = "",
        .operands = "",
        .summary = "Serve until SIGTERM. SIGHUP reloads the configuration.",
        .example = "--config /etc/unisuf/gateway.yaml",
        .run = serve,
    };
    static const usf_command checking = {
        .name = "check",
        .operands = "",
        .summary = "Check the configuration and its certificates.\n"
                   "It touches neither the token nor the database.",
        .example = "check --config /etc/unisuf/gateway.yaml",
        .run = check,
    };
    static const usf_command *const commands[] = {&serving, &checking, NULL};
    static const usf_program program = {
        PROGRAM,
        "The only program that vehicles reach: it queues their orders and reports,\n"
        "and serves their packages and encased software.",
        commands, usf_token_watch};
    return usf_cli_main(&program, argc, argv);
}
