#include "service/setup.h"

#include <openssl/err.h>
#include <stdio.h>

void usf_setup_release(usf_setup *setup)
{
    if (!setup || --setup->references > 0)
        return;
    if (setup->state)
        setup->definition->free(setup->state);
    for (usf_anchors set = 0; set < USF_ANCHORS_COUNT; set++) {
        usf_certs_cleanup(&setup->anchors[set]);
        usf_crls_cleanup(&setup->crls[set]);
    }
    usf_names_cleanup(&setup->vin_sources);
    usf_policy_cleanup(&setup->policy);
    usf_config_free(setup->config);
    free(setup);
}

static bool has_signed(usf_cert *issuer, usf_cert *cert)
{
    bool verified = X509_verify(cert, X509_get0_pubkey(issuer)) == 1;
    ERR_clear_error();
    return verified;
}

/* Whatever chains to the lower of two such anchors would be trusted in both sets. */
static bool are_related(usf_cert *a, usf_cert *b)
{
    return EVP_PKEY_eq(X509_get0_pubkey(a), X509_get0_pubkey(b)) == 1 || has_signed(a, b) ||
           has_signed(b, a);
}

static usf_status refuse_shared_anchors(const usf_setup *setup, usf_anchors set, usf_node files,
                                        usf_error *err)
{
    for (size_t i = 0; i < setup->anchors[set].count; i++) {
        usf_cert *anchor = setup->anchors[set].items[i];
        for (usf_anchors other = 0; other < set; other++)
            for (size_t j = 0; j < setup->anchors[other].count; j++)
                if (are_related(anchor, setup->anchors[other].items[j]))
                    return usf_node_fail(
                        files, err,
                        "\"%s\" is also an anchor of the set %s, or one has certified the other",
                        usf_cert_subject(anchor).text, usf_anchors_name(other));
    }
    return USF_OK;
}

static usf_status read_anchors(usf_setup *setup, usf_anchors set, usf_node section, usf_error *err)
{
    USF_TRY(usf_node_keys(section,
                          set == USF_ANCHORS_VEHICLES ? "anchors crls vin" : "anchors crls", err));
    usf_node anchors = usf_node_get(section, "anchors");
    if (setup->definition->needs_anchors[set] && usf_node_count(anchors) == 0)
        return usf_node_fail(section, err, "this service needs `anchors` here");
    USF_TRY(usf_anchors_read(section, &setup->anchors[set], &setup->crls[set], err));
    USF_TRY(
        usf_node_names(usf_node_get(section, "vin"), USF_VIN_SOURCES, &setup->vin_sources, err));
    return refuse_shared_anchors(setup, set, anchors, err);
}

usf_status usf_setup_load_own(const usf_setup *setup, usf_token *token, usf_identity *tls,
                              usf_identity *audit, usf_error *err)
{
    usf_node section = usf_node_get(usf_config_root(setup->config), "tls");
    USF_TRY(usf_identity_load(token, section, USF_KEY_FOR_SIGNING, tls, err));
    USF_TRY(usf_identity_require_urn(section, tls, "role", setup->definition->name, err));
    if (tls->type != USF_KEY_P256)
        return usf_node_fail(section, err, "a TLS key must be P-256");
    section = usf_node_get(usf_config_root(setup->config), "audit");
    USF_TRY(usf_identity_load(token, section, USF_KEY_FOR_SIGNING, audit, err));
    USF_TRY(usf_identity_require_urn(section, audit, "service", setup->definition->name, err));
    return usf_identity_require_urn(section, audit, "signer", "audit", err);
}

usf_status usf_setup_read(const usf_service_definition *definition, const char *path,
                          usf_setup **out, usf_error *err)
{
    USF_OWNED(usf_setup) *setup = NULL;
    USF_TRY(usf_new(&setup, 1, err));
    setup->references = 1;
    setup->definition = definition;
    USF_TRY(usf_config_load(path, &setup->config, err));
    usf_node root = usf_config_root(setup->config);
    char known[256];
    snprintf(known, sizeof known, USF_DAEMON_KEYS " policy token tls audit trust %s",
             definition->sections);
    USF_TRY(usf_node_keys(root, known, err));
    USF_TRY(usf_node_keys(usf_node_get(root, "tls"), "key certificate", err));
    USF_TRY(usf_node_keys(usf_node_get(root, "audit"), "key certificate", err));
    USF_TRY(usf_daemon_settings_read(root, &setup->settings, err));

    const char *policy = NULL;
    USF_TRY(usf_node_path(usf_node_get(root, "policy"), &policy, err));
    USF_TRY(usf_policy_load(policy, &setup->policy, err));
    usf_node trust = usf_node_get(root, "trust");
    USF_TRY(usf_node_keys(trust, USF_ANCHORS_NAMES, err));
    for (usf_anchors set = 0; set < USF_ANCHORS_COUNT; set++)
        USF_TRY(read_anchors(setup, set, usf_node_get(trust, usf_anchors_name(set)), err));
    for (usf_service_kind kind = 0; kind < USF_SERVICE_COUNT; kind++)
        if (definition->calls[kind])
            USF_TRY(
                usf_api_read_peer(usf_node_get(root, "services"), kind, &setup->peers[kind], err));
    *out = USF_TAKE(setup);
    return USF_OK;
}
