/* The Producer Signing Service (PSS) holds the Producer's signing keys. It opens a round for a
 * vehicle's order, or for encasing a supplier's software, and signs each of the round's materials
 * once and in the policy's order. Outside rounds, it signs with general keys, such as one for boot
 * images.
 *
 * Callers send digests, so the PSS never sees what it signs. It asks the Cryptographic Material
 * Storage (CMS) for vehicles' certificates. */
#include "pss.h"

static const usf_route routes[] = {
    {"POST", "/v1/rounds", "open-round", pss_open_round, 2 * USF_MIB},
    {"POST", "/v1/preparations", "open-preparation", pss_open_preparation},
    {"POST", "/v1/rounds/{nonce}/signatures", "sign-steps", pss_sign_steps},
    {"GET", "/v1/rounds", "show-rounds", pss_list_rounds},
    {"GET", "/v1/rounds/{nonce}", "show-rounds", pss_show_round},
    {"POST", "/v1/keys/{name}/sign", NULL, pss_sign_digests},
    {"POST", "/v1/keys/{name}/sign-content", NULL, pss_sign_content},
    {"GET", "/v1/keys/{name}", NULL, pss_show_key},
    {"GET", "/v1/status", "show-status", usf_show_status},
    {NULL},
};

static const usf_service_definition pss_definition = {
    .name = "pss",
    .sections = "services signers general_keys",
    .needs_anchors = {[USF_ANCHORS_PRODUCER] = true, [USF_ANCHORS_VEHICLES] = true},
    .calls = {[USF_CMS] = true},
    .load = pss_load,
    .free = pss_free,
    .check = pss_check_config,
    .upkeep = pss_upkeep,
    .describe = pss_describe,
    .signer = pss_signer_at,
    .figures_sql = pss_figures_sql,
    .routes = routes,
};

int main(int argc, char **argv)
{
    return usf_service_main(&pss_definition,
                            "The Producer Signing Service: opens rounds and signs digests.", NULL,
                            argc, argv);
}
