#include "state/config.h"

#include "http/url.h"

#define SECOND_MS INT64_C(1000)
#define DEFAULT_LEAST_RATE 100
#define DEFAULT_TESTER_ADDRESS 0x0E80
/* The default of `ecu_busy_timeout`, in times `ecu_timeout`. */
#define BUSY_TIMEOUTS 100

void vehicle_config_cleanup(vehicle_config *config)
{
    free(config->ecus.items);
    free(config->readiness_command.items);
    usf_items_cleanup(&config->parts);
    usf_config_free(config->file);
}

static usf_status read_ecu(vehicle_config *config, usf_node node, usf_error *err)
{
    vehicle_ecu ecu = {.address = DEFAULT_ECU_ADDRESS};
    if (usf_name_parse(node.key, &ecu.name, err) != USF_OK)
        return usf_node_fail(node, err, "%s", err->message);
    USF_TRY(usf_node_keys(node, "doip address parts", err));
    usf_node endpoint = usf_node_get(node, "doip");
    if (usf_node_present(endpoint))
        USF_TRY(usf_node_text(endpoint, &ecu.endpoint, err));
    USF_TRY(settings_address(usf_node_get(node, "address"), &ecu.address, err));
    USF_TRY(settings_parts(usf_node_get(node, "parts"), &ecu.name, &config->parts, err));
    return usf_list_push(&config->ecus, ecu, err);
}

static usf_status read_duration(usf_node root, const char *key, int64_t default_ms, int64_t *out_ms,
                                usf_error *err)
{
    usf_node node = usf_node_get(root, key);
    *out_ms = default_ms;
    USF_TRY(usf_node_duration(node, out_ms, err));
    return *out_ms < SECOND_MS ? usf_node_fail(node, err, "must be at least 1s") : USF_OK;
}

static usf_status read_gateway(vehicle_config *config, usf_error *err)
{
    usf_node root = config->root;
    usf_node gateway = usf_node_get(root, "gateway"), proxy = usf_node_get(root, "proxy");
    if (usf_node_present(gateway))
        USF_TRY(usf_node_text(gateway, &config->gateway_url, err));
    if (usf_node_present(proxy))
        USF_TRY(usf_node_text(proxy, &config->proxy_url, err));
    if (config->proxy_url && !usf_url_is_proxy(config->proxy_url))
        return usf_node_fail(proxy, err,
                             "expected http://HOST:PORT, or http://USER:PASSWORD@HOST:PORT with "
                             "each sign in the password percent-encoded");
    config->least_rate = DEFAULT_LEAST_RATE;
    USF_TRY(usf_node_int(usf_node_get(root, "least_rate"), 1, INT32_MAX, &config->least_rate, err));
    return read_duration(root, "gateway_timeout", 60 * SECOND_MS, &config->gateway_timeout_ms, err);
}

static usf_status read_ecus(vehicle_config *config, usf_error *err)
{
    usf_node root = config->root;
    config->tester_address = DEFAULT_TESTER_ADDRESS;
    USF_TRY(settings_address(usf_node_get(root, "tester_address"), &config->tester_address, err));
    USF_TRY(read_duration(root, "ecu_timeout", 10 * SECOND_MS, &config->ecu_timeout_ms, err));
    int64_t most_ms = INT64_MAX / 4 / BUSY_TIMEOUTS;
    int64_t unit_ms = config->ecu_timeout_ms < most_ms ? config->ecu_timeout_ms : most_ms;
    USF_TRY(read_duration(root, "ecu_busy_timeout", BUSY_TIMEOUTS * unit_ms,
                          &config->ecu_busy_timeout_ms, err));

    usf_node ecus = usf_node_get(root, "ecus");
    USF_TRY(usf_node_keys(ecus, NULL, err));
    for (size_t i = 0; i < usf_node_count(ecus); i++)
        USF_TRY(read_ecu(config, usf_node_at(ecus, i), err));
    return USF_OK;
}

static usf_status read_readiness(vehicle_config *config, usf_node section, usf_error *err)
{
    if (!usf_node_present(section))
        return USF_OK;
    USF_TRY(usf_node_keys(section, "command timeout", err));
    usf_node command = usf_node_get(section, "command");
    USF_TRY(usf_node_require(command, err));
    if (usf_node_is_map(command) || usf_node_count(command) == 0)
        return usf_node_fail(command, err, "expected a path, or a list of a path and arguments");
    for (size_t i = 0; i < usf_node_count(command); i++) {
        const char *word = NULL;
        USF_TRY((i == 0 ? usf_node_path : usf_node_text)(usf_node_at(command, i), &word, err));
        USF_TRY(usf_list_push(&config->readiness_command, word, err));
    }
    USF_TRY(usf_list_push(&config->readiness_command, NULL, err));
    return read_duration(section, "timeout", 60 * SECOND_MS, &config->readiness_timeout_ms, err);
}

usf_status vehicle_config_load(const usf_cli *cli, vehicle_config *out, usf_error *err)
{
    const char *path = NULL;
    USF_TRY(usf_cli_config(cli, &path, err));
    USF_TRY(usf_config_load(path, &out->file, err));
    usf_node root = out->root = usf_config_root(out->file);
    USF_TRY(usf_node_keys(root,
                          "vin storage token signing receiving producer suppliers gateway "
                          "gateway_timeout least_rate proxy ecu_timeout ecu_busy_timeout "
                          "tester_address round_lifetime readiness ecus",
                          err));
    USF_TRY(settings_vin(usf_node_get(root, "vin"), &out->vin, err));
    USF_TRY(usf_node_path(usf_node_get(root, "storage"), &out->storage, err));
    USF_TRY(read_duration(root, "round_lifetime", 86400 * SECOND_MS, &out->round_lifetime_ms, err));
    USF_TRY(read_gateway(out, err));
    USF_TRY(read_readiness(out, usf_node_get(root, "readiness"), err));
    return read_ecus(out, err);
}

const vehicle_ecu *vehicle_config_ecu(const vehicle_config *config, const usf_name *name)
{
    for (size_t i = 0; i < config->ecus.count; i++)
        if (usf_name_is(&config->ecus.items[i].name, name->text))
            return &config->ecus.items[i];
    return NULL;
}
