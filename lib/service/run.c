#include "service/run.h"

#include "base/log.h"
#include "daemon/process.h"
#include "db/migrate.h"
#include "service/call.h"
#include "service/credentials.h"
#include "service/dispatch.h"
#include "service/own_keys.h"
#include "token/openssl.h"

#include <stdio.h>

#define HOUR_MS 3600000

/* The service, and what only its start and its upkeep thread need. */
typedef struct {
    usf_service service;
    const char *config_path;
    usf_own_key *tls;
    usf_own_key *audit;
    usf_dispatcher dispatcher;
    usf_http_server *server;
    int64_t next_hourly_ms;
} runner;

static void runner_cleanup(runner *self)
{
    usf_http_server_free(self->server);
    usf_snapshot_install(&self->service.snapshots, NULL);
    usf_ledger_close(self->service.ledger);
    usf_db_close(self->service.db);
    usf_own_keys_free(self->tls);
    usf_own_keys_free(self->audit);
    usf_token_cleanup(&self->service.token);
}

static usf_status find_keys(runner *self, usf_setup *setup, usf_error *err)
{
    usf_token *token = self->service.token;
    USF_OWNED(usf_identity) tls = {0};
    USF_OWNED(usf_identity) audit = {0};
    USF_TRY(usf_setup_load_own(setup, token, &tls, &audit, err));
    USF_TRY(usf_own_keys_adopt(&self->tls, &tls, err));
    USF_TRY(usf_own_keys_adopt(&self->audit, &audit, err));
    setup->tls = &self->tls->identity;
    setup->audit = &self->audit->identity;
    if (!self->tls->for_openssl)
        USF_TRY(usf_key_ref_pooled(setup->tls->key, &self->tls->for_openssl, err));
    setup->tls_key = self->tls->for_openssl;
    return setup->definition->load(usf_config_root(setup->config), &setup->policy, token,
                                   &setup->state, err);
}

/* Finds the setup's keys, loads a snapshot with it, and checks our own certificates under that. The
 * caller releases `out`, also after a failure. */
static usf_status prepare(runner *self, usf_setup *setup, usf_snapshot **out, usf_error *err)
{
    usf_node root = usf_config_root(setup->config);
    USF_TRY(find_keys(self, setup, err));
    USF_TRY(usf_schema_check(self->service.db, err));
    USF_TRY(usf_service_load_snapshot(&self->service, setup, out, err));
    USF_TRY(usf_node_within(usf_node_get(root, "tls"),
                            usf_snapshot_validate(*out, USF_ANCHORS_PRODUCER, &setup->tls->chain,
                                                  USF_FOR_TLS_SERVER, 0, err),
                            err));
    return usf_node_within(usf_node_get(root, "audit"),
                           usf_snapshot_validate(*out, USF_ANCHORS_PRODUCER, &setup->audit->chain,
                                                 USF_FOR_SIGNING, 0, err),
                           err);
}

/* Commits the audit row of a start, a reload or a stop, with the digest of the policy. */
static usf_status record(usf_service *service, const char *step, const usf_setup *setup,
                         usf_error *err)
{
    char detail[128];
    snprintf(detail, sizeof detail, "version %s, configuration %s", USF_VERSION,
             usf_digest_hex(usf_config_digest(setup->config)).text);
    USF_OWNED(usf_entry) entry = {.trust = USF_ANY_TRUST};
    USF_TRY(usf_entry_note(
        &entry, &(usf_note){step, .digest = &setup->policy.digest, .detail = detail}, err));
    USF_TRY(usf_ledger_commit(service->ledger, &entry, err));
    usf_statistics_count(&service->statistics, &entry);
    return USF_OK;
}

/* Signs a checkpoint over the new audit rows. It is logged too, so that whoever can rewrite the
 * database cannot also remove the evidence. */
static usf_status seal(usf_service *service, usf_error *err)
{
    USF_OWNED(json_t) *checkpoints = json_array();
    usf_statistics_begin_seal(&service->statistics);
    usf_status status = usf_ledger_seal(service->ledger, checkpoints, err);
    if (status == USF_OK)
        usf_statistics_end_seal(&service->statistics, json_array_size(checkpoints) > 0);
    for (size_t i = 0; i < json_array_size(checkpoints); i++)
        usf_log(USF_LOG_AUDIT, "checkpoint",
                json_pack("{sO}", "checkpoint", json_array_get(checkpoints, i)));
    return status;
}

/* Reads the configuration again. If this fails, nothing of the new configuration stays. */
static usf_status prepare_reload(runner *self, const usf_snapshot *old, usf_snapshot **out,
                                 usf_error *err)
{
    usf_own_key *tls = self->tls;
    usf_own_key *audit = self->audit;
    USF_OWNED(usf_setup) *setup = NULL;
    USF_TRY(usf_setup_read(self->service.definition, self->config_path, &setup, err));
    if (prepare(self, setup, out, err) == USF_OK &&
        usf_credentials_compare(old, *out, err) == USF_OK)
        return USF_OK;
    usf_snapshot_cleanup(out);
    usf_setup_cleanup(&setup);
    usf_own_keys_undo(&self->tls, tls);
    usf_own_keys_undo(&self->audit, audit);
    return usf_failure(err);
}

static usf_status reload(void *context, usf_error *err)
{
    runner *self = context;
    usf_service *service = &self->service;
    USF_OWNED(usf_snapshot) *old = usf_snapshot_current(&service->snapshots);
    USF_OWNED(usf_snapshot) *fresh = NULL;
    USF_TRY(prepare_reload(self, old, &fresh, err));
    const usf_setup *before = usf_snapshot_setup(old);
    const usf_setup *setup = usf_snapshot_setup(fresh);

    /* The files may hold new anchors or CRLs, so requests under way must be validated again. */
    USF_OWNED(usf_lock) *held = usf_lock_take(&service->snapshots.replacing);
    USF_TRY(usf_trust_counter_raise_now(service->db, err));
    if (setup->audit != before->audit)
        USF_TRY(usf_ledger_end_chain(service->ledger, setup->audit, err));
    USF_TRY(record(service, "reload", setup, err));
    if (setup->tls != before->tls)
        USF_TRY(usf_http_server_set_identity(self->server, setup->tls, err));
    usf_snapshot_install(&service->snapshots, USF_TAKE(fresh));
    usf_log_set_level((usf_log_level)setup->settings.log_level);
    usf_own_keys_supersede_older(self->tls);
    usf_own_keys_supersede_older(self->audit);
    self->next_hourly_ms = 0;
    return USF_OK;
}

static usf_status maintain_ledger_and_trust(runner *self, usf_error *err)
{
    usf_service *service = &self->service;
    USF_TRY(seal(service, err));
    USF_TRY(usf_schema_check(service->db, err));
    USF_TRY(usf_service_refresh(service, err));
    USF_OWNED(usf_call) call = {0};
    usf_call_init(&call, service);
    if (usf_clock_ms() >= self->next_hourly_ms) {
        USF_TRY(usf_ledger_make_room(service->ledger, err));
        self->next_hourly_ms = usf_clock_ms() + HOUR_MS;
    }
    if (service->definition->upkeep)
        USF_TRY(service->definition->upkeep(&call, err));
    return usf_credentials_check(call.snapshot, err);
}

static usf_status upkeep(void *context, usf_error *err)
{
    runner *self = context;
    if (usf_token_maintain(self->service.token, err) == USF_OK)
        return maintain_ledger_and_trust(self, err);
    /* While one key is missing the others still serve, so new audit rows must still be sealed. */
    usf_error lesser;
    if (usf_error_is(err, "key-not-found"))
        (void)maintain_ledger_and_trust(self, &lesser);
    return usf_failure(err);
}

static usf_status finish(void *context, usf_error *err)
{
    usf_service *service = &((runner *)context)->service;
    USF_OWNED(usf_snapshot) *last = usf_snapshot_current(&service->snapshots);
    const usf_setup *setup = usf_snapshot_setup(last);
    /* If the database is away, the last rows are sealed all the same, for the log. */
    if (record(service, "stop", setup, err) == USF_OK)
        USF_TRY(usf_ledger_end_chain(service->ledger, setup->audit, err));
    return seal(service, err);
}

static usf_status describe(void *context, json_t *status, usf_error *err)
{
    usf_service *service = &((runner *)context)->service;
    USF_OWNED(usf_snapshot) *snapshot = usf_snapshot_current(&service->snapshots);
    const usf_policy *policy = &usf_snapshot_setup(snapshot)->policy;
    USF_TRY(usf_credentials_describe_faults(snapshot, status, err));
    USF_TRY(usf_json_set(status, "policy",
                         json_pack("{ss}", "digest", usf_digest_hex(&policy->digest).text), err));
    USF_TRY(usf_statistics_describe(&service->statistics, status, err));
    return usf_credentials_describe_expiries(snapshot, status, err);
}

static usf_status open_database_and_token(usf_service *service, const usf_setup *setup,
                                          usf_error *err)
{
    const usf_daemon_settings *settings = &setup->settings;
    usf_node root = usf_config_root(setup->config);
    USF_TRY(usf_node_within(
        usf_node_get(root, "database"),
        usf_db_open(settings->database, (size_t)settings->database_connections, &service->db, err),
        err));
    return usf_token_open_configured(usf_node_get(root, "token"), &service->token, err);
}

static usf_status start(runner *self, const usf_daemon_settings *settings, usf_error *err)
{
    usf_service *service = &self->service;
    USF_OWNED(usf_setup) *setup = NULL;
    USF_TRY(usf_setup_read(service->definition, self->config_path, &setup, err));
    USF_TRY(prepare(self, setup, &service->snapshots.current, err));
    usf_name name;
    USF_TRY(usf_name_parse(service->definition->name, &name, err));
    USF_TRY(usf_ledger_open(service->db, settings->database, &name, setup->audit, &service->ledger,
                            err));
    USF_TRY(usf_trust_counter_raise_now(service->db, err));
    USF_TRY(record(service, "start", setup, err));
    USF_TRY(seal(service, err));

    self->dispatcher = usf_service_dispatcher(service);
    USF_TRY(usf_dispatch_start(settings, setup->tls, &self->dispatcher, &self->server, err));
    usf_log(USF_LOG_INFO, "started",
            json_pack("{ss ss ss}", "version", USF_VERSION, "listen", settings->listen, "policy",
                      usf_digest_hex(&setup->policy.digest).text));
    return USF_OK;
}

usf_status usf_service_run(const usf_service_definition *definition, const char *config_path,
                           usf_error *err)
{
    USF_OWNED(runner) self = {{definition, .snapshots = USF_SNAPSHOT_HOLDER_INITIALIZER},
                              config_path};
    /* The pools and listeners borrow their settings from this reading, so it lasts until exit. The
     * keys go into a second reading, in `start`, which a reload can let go of. */
    USF_OWNED(usf_setup) *lasting = NULL;
    USF_TRY(usf_setup_read(definition, config_path, &lasting, err));
    const usf_daemon_settings *settings = &lasting->settings;
    usf_log_set_level((usf_log_level)settings->log_level);
    USF_TRY(open_database_and_token(&self.service, lasting, err));
    USF_TRY(start(&self, settings, err));

    usf_process process = {
        .name = definition->name,
        .monitor = settings->monitor,
        .server = self.server,
        .token = self.service.token,
        .database = {settings->database, definition->figures_sql, usf_chain_try_writing},
        .context = &self,
        .upkeep = upkeep,
        .reload = reload,
        .finish = finish,
        .describe = describe,
    };
    return usf_process_run(&process, err);
}
