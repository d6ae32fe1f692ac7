/* unisuf-vcm status: every replica's health, and what to do about each problem. */
#include "commands.h"
#include "status/diagnosis.h"

#include "daemon/expiry.h"

#include <stdio.h>
#include <string.h>

static const char *const services[] = {"pss", "psa", "cms", "gateway"};

/* Adds the certificates of this host's roles. No service's status has them, and a worker cannot
 * pack once they expire. */
static usf_status describe_this_host(vcm *client, json_t *status, usf_error *err)
{
    usf_node roles = usf_node_get(usf_config_root(client->config), "roles");
    for (size_t i = 0; i < usf_node_count(roles); i++) {
        usf_node role = usf_node_at(roles, i);
        const char *path = NULL;
        USF_OWNED(usf_certs) chain = {0};
        USF_TRY(usf_node_path(usf_node_get(role, "certificate"), &path, err));
        USF_TRY(usf_node_within(role, usf_certs_read_file(path, &chain, err), err));
        char use[32];
        snprintf(use, sizeof use, "role-%s", role.key);
        USF_TRY(usf_expiry_add_certificates(status, use, &chain, err));
    }
    return USF_OK;
}

static usf_status make_peers(vcm *client, usf_http_peer *peers, usf_error *err)
{
    vcm_role role = vcm_reading_role(client);
    if ((role == VCM_AS_APPROVER || !vcm_has_role(client, role)) &&
        vcm_has_role(client, VCM_AS_VCM))
        role = VCM_AS_VCM;
    USF_TRY(vcm_open_token(client, err));
    for (usf_service_kind kind = 0; kind < USF_SERVICE_COUNT; kind++)
        USF_TRY(vcm_peer(client, role, kind, &peers[kind], err));
    /* The token notes a weak key when that is looked up, so look up the other roles' keys too. */
    for (vcm_role other = 0; other < VCM_ROLE_COUNT; other++)
        if (vcm_has_role(client, other))
            (void)vcm_peer(client, other, USF_PSS, &(usf_http_peer){0}, &(usf_error){0});
    return USF_OK;
}

/* If this host's own token fails, that goes in `failure`, and the monitors are still asked. */
static usf_status find_replicas(vcm *client, replicas *all, usf_error *failure, usf_error *err)
{
    usf_node monitors = usf_node_get(usf_config_root(client->config), "monitors");
    USF_TRY(usf_node_keys(monitors, "pss psa cms gateway", err));
    usf_http_peer peers[USF_SERVICE_COUNT] = {0};
    failure->status = make_peers(client, peers, failure);
    if (failure->status == USF_MALFORMED) {
        *err = *failure;
        return usf_failure(err);
    }
    for (size_t i = 0; i < USF_COUNT(services); i++) {
        if (i < USF_SERVICE_COUNT && failure->status == USF_OK)
            USF_TRY(replicas_add_service(all, &peers[i], err));
        USF_TRY(replicas_add_monitors(all, monitors, services[i], err));
    }
    return USF_OK;
}

static const char *up_or_down(const json_t *status, const char *member)
{
    bool up = json_is_true(json_object_get(json_object_get(status, member), "ok"));
    return !status ? NULL : up ? "up" : "down";
}

static usf_status add_rows(const replicas *all, const char *service, problems *found, json_t *rows,
                           usf_error *err)
{
    size_t before = json_array_size(rows);
    for (size_t i = 0; i < all->count; i++) {
        const replica *it = &all->items[i];
        if (strcmp(it->service, service) != 0 || replicas_is_duplicate(all, i))
            continue;
        USF_TRY(diagnose_replica(found, it, err));
        USF_TRY(usf_json_push(
            rows,
            json_pack("{ss ss ss ss* ss* sO* sO*}", "service", service, "url", it->url, "state",
                      severity_name(found->worst_here), "token", up_or_down(it->status, "token"),
                      "database", up_or_down(it->status, "database"), "version",
                      json_object_get(it->status, "version"), "status", it->status),
            err));
    }
    if (json_array_size(rows) > before)
        return USF_OK;
    return usf_json_push(rows, json_pack("{ss ss}", "service", service, "state", "unchecked"), err);
}

/* This may print directly, since every text in a problem has been made safe for a terminal. */
static void print_problem(const json_t *problem)
{
    printf("\n%s: %s\n", usf_json_peek(problem, "severity"), usf_json_peek(problem, "message"));
    const json_t *where = json_object_get(problem, "where");
    for (size_t i = 0; i < json_array_size(where); i++)
        printf("  on: %s\n", json_string_value(json_array_get(where, i)));
    printf("  hint: %s\n", usf_json_peek(problem, "hint"));
}

/* Every replica of the CMS gives the same list, so the first that has one is taken. */
static usf_status find_halted(const json_t *rows, json_t *names, usf_error *err)
{
    for (size_t i = 0; i < json_array_size(rows) && json_array_size(names) == 0; i++) {
        const json_t *status = json_object_get(json_array_get(rows, i), "status");
        const json_t *halted = json_object_get(status, "halted_campaigns");
        for (size_t at = 0; at < json_array_size(halted); at++)
            USF_TRY(usf_json_push(
                names, json_string(usf_json_peek(json_array_get(halted, at), "campaign")), err));
    }
    return USF_OK;
}

/* A halt is the services' doing what they should, so it is no problem of theirs. */
static usf_status print_halted(const usf_cli *cli, const json_t *names, usf_error *err)
{
    for (size_t i = 0; i < json_array_size(names); i++) {
        const char *name = json_string_value(json_array_get(names, i));
        putchar('\n');
        USF_TRY(usf_cli_result(cli, json_null(), err, "note: campaign %s has halted", name));
        USF_TRY(usf_cli_result(cli, json_null(), err,
                               "  hint: `unisuf-vcm campaign show %s` says why", name));
    }
    return USF_OK;
}

static usf_status print(usf_cli *cli, json_t *rows, const problems *found, usf_error *err)
{
    static const char *const columns[] = {"service",  "url",     "state", "token",
                                          "database", "version", NULL};
    USF_OWNED(json_t) *halted = json_array();
    USF_TRY(find_halted(rows, halted, err));
    if (usf_cli_flag(cli, "json")) {
        USF_OWNED(json_t) *result =
            json_pack("{ss sO sO sO}", "state", severity_name(found->worst), "replicas", rows,
                      "problems", found->list, "halted_campaigns", halted);
        return usf_cli_describe(cli, result, err);
    }
    usf_table table = {cli, columns};
    USF_TRY(usf_table_add(&table, rows, err));
    for (size_t i = 0; i < json_array_size(found->list); i++)
        print_problem(json_array_get(found->list, i));
    USF_TRY(print_halted(cli, halted, err));
    return usf_table_end(&table, err);
}

static usf_status show_status(usf_cli *cli, usf_error *err)
{
    const char *path = NULL;
    USF_OWNED(vcm) *client = NULL;
    USF_OWNED(json_t) *this_host = json_object();
    USF_OWNED(replicas) all = {0};
    usf_error own_failure = {0};
    USF_TRY(usf_cli_config(cli, &path, err));
    USF_TRY(vcm_configure(path, &client, err));
    USF_TRY(describe_this_host(client, this_host, err));
    USF_TRY(find_replicas(client, &all, &own_failure, err));
    if (client->token)
        USF_TRY(usf_json_set(this_host, "weak_keys", usf_token_weak_keys(client->token), err));
    USF_TRY(replicas_ask(&all, err));

    USF_OWNED(problems) found = {json_array()};
    USF_OWNED(json_t) *rows = json_array();
    USF_TRY(diagnose_this_host(&found, this_host, &own_failure, err));
    for (size_t i = 0; i < USF_COUNT(services); i++)
        USF_TRY(add_rows(&all, services[i], &found, rows, err));
    USF_TRY(print(cli, rows, &found, err));
    if (found.worst == FINE)
        return USF_OK;
    usf_cli_result_is_final(cli);
    size_t count = json_array_size(found.list);
    return usf_fail(err, found.unavailable ? USF_UNAVAILABLE : USF_REJECTED, "unhealthy",
                    "%zu problem%s found", count, count == 1 ? " was" : "s were");
}

const usf_command vcm_status_command = {
    "status",
    "",
    "Show each replica's health, and what to do about each problem.\n"
    "It asks every URL under `services` and `monitors`. The exit status is 3 if a process, a "
    "token\n"
    "or the database is away, and 1 if anything else needs attention.",
    "status",
    NULL,
    show_status};
