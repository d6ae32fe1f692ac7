#include "setup.h"

#define DEFAULT_PER_MINUTE 600
#define DEFAULT_BURST 200
#define DEFAULT_QUEUED 16

void gateway_setup_free(gateway_setup *setup)
{
    while (setup) {
        gateway_setup *older = setup->older;
        usf_identity_cleanup(&setup->tls);
        usf_config_free(setup->config);
        free(setup);
        setup = older;
    }
}

usf_node gateway_setup_section(const gateway_setup *setup, const char *key)
{
    return usf_node_get(usf_config_root(setup->config), key);
}

static usf_status read_limits(gateway_setup *setup, usf_node limits, usf_error *err)
{
    USF_TRY(usf_node_keys(limits, "requests_per_minute burst queued", err));
    USF_TRY(usf_node_int(usf_node_get(limits, "requests_per_minute"), 1, 6000000,
                         &setup->rate.per_minute, err));
    USF_TRY(usf_node_int(usf_node_get(limits, "burst"), 1, 1000000, &setup->rate.burst, err));
    return usf_node_int(usf_node_get(limits, "queued"), 1, 1000000, &setup->most_queued, err);
}

static usf_status read_repository(gateway_setup *setup, usf_node repository, usf_error *err)
{
    USF_TRY(usf_node_keys(repository, "directory", err));
    return usf_node_present(repository)
               ? usf_node_path(usf_node_get(repository, "directory"), &setup->repository, err)
               : USF_OK;
}

usf_status gateway_setup_read(const char *path, gateway_setup **out, usf_error *err)
{
    USF_OWNED(gateway_setup) *setup = NULL;
    USF_TRY(usf_new(&setup, 1, err));
    *setup = (gateway_setup){.rate = {.per_minute = DEFAULT_PER_MINUTE, .burst = DEFAULT_BURST},
                             .most_queued = DEFAULT_QUEUED};
    USF_TRY(usf_config_load(path, &setup->config, err));
    usf_node root = usf_config_root(setup->config);
    USF_TRY(usf_node_keys(root, USF_DAEMON_KEYS " token tls trust repository limits", err));
    USF_TRY(usf_node_keys(usf_node_get(root, "tls"), "key certificate", err));
    USF_TRY(usf_daemon_settings_read(root, &setup->settings, err));
    USF_TRY(read_repository(setup, usf_node_get(root, "repository"), err));
    USF_TRY(read_limits(setup, usf_node_get(root, "limits"), err));
    *out = USF_TAKE(setup);
    return USF_OK;
}

usf_status gateway_setup_load_key(gateway_setup *setup, usf_token *token, usf_error *err)
{
    usf_node section = gateway_setup_section(setup, "tls");
    USF_TRY(usf_identity_load(token, section, USF_KEY_FOR_SIGNING, &setup->tls, err));
    const usf_cert *leaf = setup->tls.chain.items[0];
    USF_TRY(usf_identity_require_urn(section, &setup->tls, "role", "gateway", err));
    if (setup->tls.type != USF_KEY_P256)
        return usf_node_fail(section, err, "a TLS key must be P-256");
    if (usf_cert_not_after(leaf) <= usf_time_now())
        return usf_node_fail(section, err, "the certificate expired at %s",
                             usf_time_format(usf_cert_not_after(leaf)).text);
    return USF_OK;
}
