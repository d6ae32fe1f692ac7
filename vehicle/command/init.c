/* unisuf-vehicle init: what happens to a vehicle's token in the factory. */
#include "base/file.h"
#include "command/commands.h"
#include "format/csr.h"
#include "state/config.h"
#include "token/provision.h"
#include "token/transfer.h"

static const struct {
    const char *label;
    usf_key_purpose purpose;
} keys[] = {{"signing", USF_KEY_FOR_SIGNING}, {"receiving", USF_KEY_FOR_RECEIVING}};

static usf_status open_or_initialise(const vehicle_config *config, usf_token **out, usf_error *err)
{
    usf_token_settings settings = {0};
    USF_TRY(usf_token_settings_read(usf_node_get(config->root, "token"), &settings, err));
    if (settings.pin_file) {
        USF_OWNED(char) *officer_pin_path = NULL;
        USF_TRY(usf_directory_make(config->storage, 0700, err));
        USF_TRY(usf_format(&officer_pin_path, err, "%s/officer-pin", config->storage));
        USF_TRY(usf_token_initialise_alone(&settings, officer_pin_path, err));
    }
    return usf_token_open(&settings, out, err);
}

/* A request must be signed by its own key, which a receiving key may not do. So each key is made
 * under a throwaway wrapping key, signs its request as a session object, and is then stored with
 * its one use. */
static usf_status make_key(usf_token *token, size_t index, usf_algorithm algorithm,
                           const usf_vin *vin, const char *request_path, usf_error *err)
{
    USF_OWNED(usf_session) *session = NULL;
    USF_TRY(usf_token_borrow(token, &session, err));
    USF_OWNED(usf_key) *wrapping_key = NULL;
    USF_TRY(usf_key_generate(session, USF_KEY_FOR_STORAGE, 256, &wrapping_key, err));
    USF_OWNED(usf_buf) wrapped = {0};
    USF_OWNED(EVP_PKEY) *public_key = NULL;
    USF_TRY(usf_parcel_generate(wrapping_key, algorithm, &wrapped, &public_key, err));
    usf_parcel parcel = {algorithm, public_key, usf_buf_view(&wrapped)};

    USF_OWNED(usf_key) *signer = NULL;
    USF_OWNED(usf_buf) request = {0};
    USF_TRY(usf_parcel_open(wrapping_key, &parcel, USF_KEY_FOR_SIGNING, &signer, err));
    USF_TRY(usf_csr_write(signer, public_key, vin, &request, err));
    USF_TRY(usf_file_write(request_path, usf_buf_view(&request), 0644, USF_REPLACE, err));

    usf_id id;
    USF_TRY(usf_id_random(&id, err));
    return usf_parcel_install(wrapping_key, &parcel, keys[index].label, &id, keys[index].purpose,
                              err);
}

static usf_status read_algorithm(const usf_cli *cli, usf_algorithm *out, usf_error *err)
{
    const char *name = usf_cli_value(cli, "key-type");
    if (name && usf_cli_value(cli, "adopt"))
        return usf_fail(err, USF_MALFORMED, "usage", "--adopt makes no key, so it takes no type");
    if (!usf_algorithm_parse(name ? name : "p256", out) || *out == USF_ALGORITHM_AES256)
        return usf_fail(err, USF_MALFORMED, "usage",
                        "--key-type: \"%s\" is not p256, p384, rsa2048, rsa3072 or rsa4096", name);
    return USF_OK;
}

static usf_status provide_key(const usf_cli *cli, usf_token *token, size_t index,
                              usf_algorithm algorithm, const usf_vin *vin, json_t *made,
                              usf_error *err)
{
    const char *original = usf_cli_value(cli, "adopt"), *directory = usf_cli_value(cli, "output");
    const char *label = keys[index].label;
    USF_OWNED(char) *path = NULL;
    if (original) {
        USF_TRY(usf_token_adopt(token, original, label, keys[index].purpose, err));
        usf_cli_progress(cli, "%s key: a copy of \"%s\"", label, original);
    } else {
        directory = directory ? directory : ".";
        USF_TRY(usf_directory_make(directory, 0755, err));
        USF_TRY(usf_format(&path, err, "%s/%s.csr", directory, label));
        USF_TRY(make_key(token, index, algorithm, vin, path, err));
        usf_cli_progress(cli, "%s key: have %s certified", label, path);
    }
    return usf_json_push(
        made,
        json_pack("{ss so*}", "label", label, "request", path ? usf_json_safe_text(path) : NULL),
        err);
}

static usf_status run(usf_cli *cli, usf_error *err)
{
    usf_algorithm algorithm;
    USF_TRY(read_algorithm(cli, &algorithm, err));
    USF_OWNED(vehicle_config) config = {0};
    USF_TRY(vehicle_config_load(cli, &config, err));
    USF_OWNED(usf_token) *token = NULL;
    USF_TRY(open_or_initialise(&config, &token, err));

    USF_OWNED(json_t) *made = NULL;
    USF_TRY(usf_json_keep(&made, json_array(), err));
    for (size_t i = 0; i < USF_COUNT(keys); i++) {
        bool exists = false;
        USF_TRY(usf_token_has_key(token, keys[i].label, &exists, err));
        if (!exists)
            USF_TRY(provide_key(cli, token, i, algorithm, &config.vin, made, err));
    }
    if (json_array_size(made) == 0)
        return usf_fail(err, USF_CONFLICT, "key-exists",
                        "the token already has the keys \"signing\" and \"receiving\", and init "
                        "never replaces a key");
    return usf_cli_result(cli, json_pack("{ss sO}", "vin", config.vin.text, "keys", made), err,
                          "vehicle %s has its signing and receiving keys", config.vin.text);
}

const usf_command init_command = {
    .name = "init",
    .operands = "",
    .summary = "Make the vehicle's keys in its token, and a certificate request for each",
    .example = "init --key-type p256 -o requests",
    .options =
        (const usf_option[]){
            {"key-type", "TYPE", "p256 (default), p384, rsa2048, rsa3072 or rsa4096"},
            {"output", "DIR", "where to write signing.csr and receiving.csr (default: here)"},
            {"adopt", "LABEL", "use this private key of the token for both, and make none"},
            {0},
        },
    .run = run,
};
