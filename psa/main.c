/* The Producer Security Agent (PSA) makes the secret keys of an update, and uses them inside its
 * token. It encrypts software and instructions, wraps their keys to one vehicle, and exchanges ECU
 * keys with the factory's programming stations.
 *
 * No key leaves the token unwrapped: a caller sends the plaintext and names a round. Keys that
 * outlast a round are wrapped under the PSA's storage key, and kept by the Cryptographic Material
 * Storage (CMS). The PSA has its key material signed by the Producer Signing Service (PSS). */
#include "psa.h"

#include "api/psa.h"

static const usf_route routes[] = {
    {"POST", "/v1/rounds/{nonce}/software-key", "make-software-key", psa_make_software_key,
     2 * USF_MIB},
    {"POST", "/v1/rounds/{nonce}/segments", "seal-segments", psa_seal_segments,
     (size_t)USF_MAX_SEGMENTS *USF_STREAM_SEGMENT_SIZE, .binary = true},
    {"POST", "/v1/rounds/{nonce}/seal/{category}", "seal-instructions", psa_seal_instructions,
     4 * USF_MIB, .binary = true},
    {"POST", "/v1/rounds/{nonce}/key-material", "make-key-material", psa_make_key_material,
     USF_MIB},
    {"POST", "/v1/admissions", "start-campaign", psa_admit_campaign, USF_MIB},
    {"POST", "/v1/new-ecu-keys", "make-ecu-keys", psa_make_ecu_keys},
    {"POST", "/v1/ecu-key-exports", "export-ecu-keys", psa_export_ecu_keys, USF_MIB},
    {"POST", "/v1/ecu-key-imports", "import-ecu-keys", psa_import_ecu_keys, 6 * USF_MIB,
     .time_ms = 120000},
    {"GET", "/v1/import-key", "import-ecu-keys", psa_show_import_key},
    {"POST", "/v1/rewraps", "rewrap-keys", psa_rewrap_keys, .time_ms = USF_RENEWAL_MS},
    {"GET", "/v1/keyrings", "show-key-usage", psa_show_keyrings},
    {"GET", "/v1/status", "show-status", usf_show_status},
    {NULL},
};

static const usf_service_definition psa_definition = {
    .name = "psa",
    .sections = "services storage_keys mac_keys factory",
    .needs_anchors = {[USF_ANCHORS_PRODUCER] = true,
                      [USF_ANCHORS_VEHICLES] = true,
                      [USF_ANCHORS_SUPPLIERS] = true},
    .calls = {[USF_PSS] = true, [USF_CMS] = true},
    .load = psa_load,
    .free = psa_free,
    .check = psa_check_config,
    .describe = psa_describe,
    .routes = routes,
};

int main(int argc, char **argv)
{
    return usf_service_main(&psa_definition,
                            "The Producer Security Agent: makes keys, and wraps them to vehicles.",
                            NULL, argc, argv);
}
