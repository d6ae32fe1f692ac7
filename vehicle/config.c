#include "config.h"

#define SECOND_MS INT64_C(1000)

void vehicle_config_cleanup(vehicle_config *config)
{
    free(config->ecus.items);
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

static usf_status read_durations(vehicle_config *config, usf_error *err)
{
    const struct {
        const char *key;
        int64_t *value_ms;
        int64_t default_s;
    } durations[] = {
        {"gateway_timeout", &config->gateway_timeout_ms, 60},
        {"ecu_timeout", &config->ecu_timeout_ms, 10},
        {"round_lifetime", &config->round_lifetime_ms, 86400},
    };
    for (size_t i = 0; i < USF_COUNT(durations); i++) {
        usf_node node = usf_node_get(config->root, durations[i].key);
        *durations[i].value_ms = durations[i].default_s * SECOND_MS;
        USF_TRY(usf_node_duration(node, durations[i].value_ms, err));
        if (*durations[i].value_ms < SECOND_MS)
            return usf_node_fail(node, err, "must be at least 1s");
    }
    return USF_OK;
}

usf_status vehicle_config_load(const usf_cli *cli, vehicle_config *out, usf_error *err)
{
    const char *path = NULL;
    USF_TRY(usf_cli_config(cli, &path, err));
    USF_TRY(usf_config_load(path, &out->file, err));
    usf_node root = out->root = usf_config_root(out->file);
    USF_TRY(usf_node_keys(root,
                          "vin storage token signing receiving producer suppliers gateway "
                          "gateway_timeout ecu_timeout round_lifetime ecus",
                          err));
    USF_TRY(settings_vin(usf_node_get(root, "vin"), &out->vin, err));
    USF_TRY(usf_node_path(usf_node_get(root, "storage"), &out->storage, err));
    usf_node gateway = usf_node_get(root, "gateway");
    if (usf_node_present(gateway))
        USF_TRY(usf_node_text(gateway, &out->gateway_url, err));
    USF_TRY(read_durations(out, err));

    usf_node ecus = usf_node_get(root, "ecus");
    USF_TRY(usf_node_keys(ecus, NULL, err));
    for (size_t i = 0; i < usf_node_count(ecus); i++)
        USF_TRY(read_ecu(out, usf_node_at(ecus, i), err));
    return USF_OK;
}

const vehicle_ecu *vehicle_config_ecu(const vehicle_config *config, const usf_name *name)
{
    for (size_t i = 0; i < config->ecus.count; i++)
        if (usf_name_is(&config->ecus.items[i].name, name->text))
            return &config->ecus.items[i];
    return NULL;
}
