#include "ecu/config.h"

/* So that the versions of all of them fit in one UDS message of 4 KiB. */
#define MAX_PARTS 48

void ecu_config_cleanup(ecu_config *config)
{
    usf_items_cleanup(&config->parts);
    usf_config_free(config->file);
}

static usf_status read_hardware(usf_node node, usf_hardware *out, usf_error *err)
{
    const char *text = NULL;
    if (!usf_node_present(node))
        return USF_OK;
    USF_TRY(usf_node_text(node, &text, err));
    if (usf_hardware_parse(usf_view_text(text), out, err) != USF_OK)
        return usf_node_fail(node, err, "%s", err->message);
    return USF_OK;
}

usf_status ecu_config_load(const usf_cli *cli, ecu_config *out, usf_error *err)
{
    *out = (ecu_config){.listen = "127.0.0.1:13400",
                        .address = DEFAULT_ECU_ADDRESS,
                        .unlock_delay_ms = 10000,
                        .session_timeout_ms = 5000};
    const char *path = NULL;
    USF_TRY(usf_cli_config(cli, &path, err));
    USF_TRY(usf_config_load(path, &out->file, err));
    usf_node root = out->root = usf_config_root(out->file);
    USF_TRY(usf_node_keys(
        root,
        "vin name hardware listen address flash parts suppliers token unlock_delay session_timeout",
        err));

    USF_TRY(settings_vin(usf_node_get(root, "vin"), &out->vin, err));
    USF_TRY(usf_node_name(usf_node_get(root, "name"), &out->name, err));
    USF_TRY(read_hardware(usf_node_get(root, "hardware"), &out->hardware, err));
    if (usf_node_present(usf_node_get(root, "listen")))
        USF_TRY(usf_node_text(usf_node_get(root, "listen"), &out->listen, err));
    USF_TRY(settings_address(usf_node_get(root, "address"), &out->address, err));
    USF_TRY(usf_node_path(usf_node_get(root, "flash"), &out->flash, err));
    USF_TRY(usf_node_duration(usf_node_get(root, "unlock_delay"), &out->unlock_delay_ms, err));
    USF_TRY(
        usf_node_duration(usf_node_get(root, "session_timeout"), &out->session_timeout_ms, err));
    usf_node parts = usf_node_get(root, "parts");
    if (usf_node_count(parts) > MAX_PARTS)
        return usf_node_fail(parts, err, "an ECU has at most %d parts", MAX_PARTS);
    return settings_parts(parts, &out->name, &out->parts, err);
}
