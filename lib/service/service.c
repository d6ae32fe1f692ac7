#include "service/service.h"

#include "base/log.h"
#include "daemon/handshakes.h"
#include "daemon/process.h"
#include "db/migrate.h"
#include "metrics/requests.h"
#include "service/call.h"
#include "service/credentials.h"
#include "token/openssl.h"

#include <stdio.h>

#define HOUR_MS 3600000

static void free_own_keys(usf_own_key *key)
{
    while (key) {
        usf_own_key *older = key->older;
        EVP_PKEY_free(key->for_openssl);
        usf_identity_cleanup(&key->identity);
        free(key);
        key = older;
    }
}

USF_DEFINE_OWNED(usf_own_key, free_own_keys)

static void usf_service_cleanup(usf_service *service)
{
    usf_http_server_free(service->server);
    usf_snapshot_release(service->snapshot);
    usf_ledger_close(service->ledger);
    usf_db_close(service->db);
    free_own_keys(service->tls);
    free_own_keys(service->audit);
    usf_token_cleanup(&service->token);
}

usf_snapshot *usf_service_snapshot(usf_service *service)
{
    USF_OWNED(usf_lock) *held = usf_lock_take(&service->mutex);
    service->snapshot->references++;
    return service->snapshot;
}

static void install(usf_service *service, usf_snapshot *snapshot)
{
    USF_OWNED(usf_snapshot) *old = NULL;
    USF_OWNED(usf_lock) *held = usf_lock_take(&service->mutex);
    old = service->snapshot;
    service->snapshot = snapshot;
}

usf_status usf_service_refresh(usf_service *service, usf_error *err)
{
    int64_t counter = 0;
    USF_TRY(usf_trust_counter_read(service->db, &counter, err));
    USF_OWNED(usf_lock) *held = usf_lock_take(&service->replacing);
    if (service->snapshot->counter == counter)
        return USF_OK;
    usf_snapshot *fresh = NULL;
    USF_TRY(usf_snapshot_load(service->snapshot->setup, service->db, &fresh, err));
    install(service, fresh);
    return USF_OK;
}

/* Takes the identity, and puts it first among `keys`, unless it is there already. */
static usf_status adopt(usf_identity *identity, usf_own_key **keys, usf_error *err)
{
    if (*keys && usf_identity_equal(identity, &(*keys)->identity))
        return USF_OK;
    usf_own_key *key = NULL;
    USF_TRY(usf_new(&key, 1, err));
    *key = (usf_own_key){*keys, *identity};
    *identity = (usf_identity){0};
    *keys = key;
    return USF_OK;
}

/* Finds the setup's keys, and checks our own certificates under it. */
static usf_status prepare(usf_service *service, usf_setup *setup, usf_snapshot **out,
                          usf_error *err)
{
    usf_node root = usf_config_root(setup->config);
    usf_node tls = usf_node_get(root, "tls");
    usf_node audit = usf_node_get(root, "audit");
    USF_OWNED(usf_identity) tls_identity = {0};
    USF_OWNED(usf_identity) audit_identity = {0};
    USF_TRY(usf_setup_load_own(setup, service->token, &tls_identity, &audit_identity, err));
    USF_TRY(adopt(&tls_identity, &service->tls, err));
    USF_TRY(adopt(&audit_identity, &service->audit, err));
    setup->tls = &service->tls->identity;
    setup->audit = &service->audit->identity;
    if (!service->tls->for_openssl)
        USF_TRY(usf_key_ref_pooled(setup->tls->key, &service->tls->for_openssl, err));
    setup->tls_key = service->tls->for_openssl;
    USF_TRY(service->daemon->load(root, &setup->policy, service->token, &setup->state, err));

    USF_TRY(usf_schema_check(service->db, err));
    USF_TRY(usf_snapshot_load(setup, service->db, out, err));
    USF_TRY(usf_node_within(tls,
                            usf_snapshot_validate(*out, USF_ANCHORS_PRODUCER, &setup->tls->chain,
                                                  USF_FOR_TLS_SERVER, 0, err),
                            err));
    return usf_node_within(audit,
                           usf_snapshot_validate(*out, USF_ANCHORS_PRODUCER, &setup->audit->chain,
                                                 USF_FOR_SIGNING, 0, err),
                           err);
}

/* A row for what the process does by itself, with the digest of its policy. */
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
    usf_vitals_count(&service->vitals, &entry);
    return USF_OK;
}

static usf_status seal(usf_service *service, usf_error *err)
{
    USF_OWNED(json_t) *checkpoints = json_array();
    usf_vitals_begin_seal(&service->vitals);
    usf_status status = usf_ledger_seal(service->ledger, checkpoints, err);
    if (status == USF_OK)
        usf_vitals_end_seal(&service->vitals, json_array_size(checkpoints) > 0);
    for (size_t i = 0; i < json_array_size(checkpoints); i++)
        usf_log(USF_LOG_AUDIT, "checkpoint",
                json_pack("{sO}", "checkpoint", json_array_get(checkpoints, i)));
    return status;
}

/* The keys before the current one may now be destroyed. */
static void supersede_older(const usf_own_key *current)
{
    for (const usf_own_key *key = current->older; key; key = key->older)
        usf_key_ref_supersede(key->identity.key);
}

/* Frees the key that was put before `kept`, if any. */
static void take_back(usf_own_key **keys, usf_own_key *kept)
{
    if (*keys == kept)
        return;
    (*keys)->older = NULL;
    free_own_keys(*keys);
    *keys = kept;
}

/* If this fails, nothing of the new configuration stays. */
static usf_status prepare_anew(usf_service *service, const usf_snapshot *old, usf_snapshot **out,
                               usf_error *err)
{
    usf_own_key *tls = service->tls;
    usf_own_key *audit = service->audit;
    USF_OWNED(usf_setup) *setup = NULL;
    USF_TRY(usf_setup_read(service->daemon, service->config_path, &setup, err));
    if (prepare(service, setup, out, err) == USF_OK &&
        usf_credentials_compare(old, *out, err) == USF_OK)
        return USF_OK;
    usf_snapshot_cleanup(out);
    usf_setup_cleanup(&setup);
    take_back(&service->tls, tls);
    take_back(&service->audit, audit);
    return usf_failure(err);
}

static usf_status reload(void *context, usf_error *err)
{
    usf_service *service = context;
    USF_OWNED(usf_snapshot) *old = usf_service_snapshot(service);
    USF_OWNED(usf_snapshot) *fresh = NULL;
    USF_TRY(prepare_anew(service, old, &fresh, err));
    const usf_setup *setup = fresh->setup;
    /* The lock keeps the old setup from being paired with the new counter. */
    USF_OWNED(usf_lock) *held = usf_lock_take(&service->replacing);
    USF_TRY(usf_trust_counter_raise_now(service->db, err));
    if (setup->audit != old->setup->audit)
        USF_TRY(usf_ledger_end_chain(service->ledger, setup->audit, err));
    USF_TRY(record(service, "reload", setup, err));
    if (setup->tls != old->setup->tls)
        USF_TRY(usf_http_server_set_identity(service->server, setup->tls, err));
    install(service, USF_TAKE(fresh));
    usf_log_set_level((usf_log_level)setup->serving.log_level);
    supersede_older(service->tls);
    supersede_older(service->audit);
    service->next_hourly_ms = 0;
    return USF_OK;
}

static usf_status keep_house(usf_service *service, usf_error *err)
{
    USF_TRY(seal(service, err));
    USF_TRY(usf_schema_check(service->db, err));
    USF_TRY(usf_service_refresh(service, err));
    USF_OWNED(usf_call) call = {0};
    usf_call_init(&call, service);
    if (usf_clock_ms() >= service->next_hourly_ms) {
        USF_TRY(usf_ledger_make_room(service->ledger, err));
        service->next_hourly_ms = usf_clock_ms() + HOUR_MS;
    }
    if (service->daemon->upkeep)
        USF_TRY(service->daemon->upkeep(&call, err));
    return usf_credentials_check(call.snapshot, err);
}

/* While one key is missing the others still serve, so their rows must still be sealed. */
static usf_status upkeep(void *context, usf_error *err)
{
    usf_service *service = context;
    if (usf_token_maintain(service->token, err) == USF_OK)
        return keep_house(service, err);
    usf_error lesser;
    if (usf_error_is(err, "key-not-found"))
        (void)keep_house(service, &lesser);
    return usf_failure(err);
}

static usf_status finish(void *context, usf_error *err)
{
    usf_service *service = context;
    USF_OWNED(usf_snapshot) *last = usf_service_snapshot(service);
    /* Without the database, the log still gets a checkpoint. */
    if (record(service, "stop", last->setup, err) == USF_OK)
        USF_TRY(usf_ledger_end_chain(service->ledger, last->setup->audit, err));
    return seal(service, err);
}

static usf_status describe(void *context, json_t *status, usf_error *err)
{
    usf_service *service = context;
    USF_OWNED(usf_snapshot) *snapshot = usf_service_snapshot(service);
    USF_TRY(usf_credentials_describe(snapshot, status, err));
    return usf_vitals_describe(&service->vitals, snapshot, status, err);
}

usf_status usf_service_run(const usf_daemon *daemon, const char *config_path, usf_error *err)
{
    USF_OWNED(usf_service) service = {daemon, config_path, .replacing = PTHREAD_MUTEX_INITIALIZER,
                                      .mutex = PTHREAD_MUTEX_INITIALIZER};
    USF_OWNED(usf_setup) *setup = NULL;
    USF_TRY(usf_setup_read(daemon, config_path, &setup, err));
    usf_log_set_level((usf_log_level)setup->serving.log_level);
    for (const usf_route *route = daemon->routes; route->method; route++)
        USF_TRY(usf_requests_add_route(route->method, route->path, err));
    usf_node root = usf_config_root(setup->config);
    USF_TRY(
        usf_node_within(usf_node_get(root, "database"),
                        usf_db_open(setup->serving.database,
                                    (size_t)setup->serving.database_connections, &service.db, err),
                        err));
    USF_TRY(usf_token_open_configured(usf_node_get(root, "token"), &service.token, err));
    /* `setup` lasts until exit, so the keys go into a reading that a reload can let go of. */
    USF_OWNED(usf_setup) *served = NULL;
    USF_TRY(usf_setup_read(daemon, config_path, &served, err));
    USF_TRY(prepare(&service, served, &service.snapshot, err));
    usf_name name;
    USF_TRY(usf_name_parse(daemon->name, &name, err));
    USF_TRY(usf_ledger_open(service.db, setup->serving.database, &name, served->audit,
                            &service.ledger, err));
    USF_TRY(usf_trust_counter_raise_now(service.db, err));
    USF_TRY(record(&service, "start", served, err));
    USF_TRY(seal(&service, err));

    usf_http_settings settings = {
        setup->serving.listen, served->tls,        (size_t)setup->serving.max_connections,
        usf_service_admit,     usf_service_handle, &service};
    settings.observe = usf_requests_count;
    usf_handshakes_observe(usf_handshakes_note);
    settings.max_requests = (size_t)setup->serving.max_requests;
    USF_TRY(usf_http_server_start(&settings, &service.server, err));
    usf_log(USF_LOG_INFO, "started",
            json_pack("{ss ss ss}", "version", USF_VERSION, "listen", setup->serving.listen,
                      "policy", usf_digest_hex(&served->policy.digest).text));
    usf_setup_cleanup(&served);
    usf_survey_plan survey = {setup->serving.database, daemon->survey_sql, usf_chain_try_writing};
    return usf_process_run(&(usf_process){setup->serving.monitor, service.server, upkeep, reload,
                                          finish, &service, describe, daemon->name, service.token,
                                          survey},
                           err);
}
