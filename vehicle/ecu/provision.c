/* unisuf-ecu provision: the programming station's work, done in the ECU's own token. */
#include "ecu/commands.h"
#include "ecu/config.h"
#include "format/factory/factory.h"
#include "token/selftest.h"

#define STATION_COPY_LABEL "station-in-use"

typedef struct {
    const ecu_config *config;
    usf_token *token;
    usf_digest station; /* Of its certificate. */
    usf_key_ref *station_key;
    bool is_done;
    usf_id key_id;
} provisioning;

static void provisioning_cleanup(provisioning *self)
{
    usf_key_ref_cleanup(&self->station_key);
    if (self->token)
        (void)usf_token_destroy_key(self->token, STATION_COPY_LABEL, &(usf_error){0});
    usf_token_cleanup(&self->token);
}

static usf_status install(provisioning *self, const usf_key_manifest *transport,
                          const usf_factory_key *key, usf_error *err)
{
    if (!usf_digest_equal(&transport->recipient, &self->station))
        return usf_fail(err, USF_REJECTED, "wrong-recipient",
                        "the key is wrapped to another station's certificate");
    USF_TRY(usf_trial_delivery(self->station_key, transport->suite, USF_KEY_FOR_MAC,
                               USF_ALGORITHM_AES256, err));
    usf_carrier carrier = {transport->suite, transport->key_id, transport->wrapped};
    /* An AES parcel is as long as its wrapped bytes say. */
    usf_parcel parcel = {USF_ALGORITHM_AES256, NULL, {key->wrapped.bytes, key->wrapped.len}};
    USF_TRY(usf_parcel_receive(self->station_key, &carrier, &parcel, UNLOCK_KEY_LABEL, &key->key_id,
                               USF_KEY_FOR_MAC, err));
    self->is_done = true;
    self->key_id = key->key_id;
    return USF_OK;
}

static usf_status search(void *context, const usf_factory_batch *batch, usf_error *err)
{
    provisioning *self = context;
    for (size_t i = 0; !self->is_done && i < batch->keys.count; i++) {
        const usf_factory_key *key = &batch->keys.items[i];
        if (usf_vin_equal(&key->vin, &self->config->vin) &&
            usf_name_is(&key->ecu, self->config->name.text) &&
            usf_name_is(&key->category, USF_CATEGORY_UNLOCK))
            USF_TRY(install(self, &batch->transport, key, err));
    }
    return USF_OK;
}

/* An imported station key allows more uses than lib/token accepts, so a copy that can only receive
 * keys does the work. The cleanup destroys the copy. */
static usf_status find_station(provisioning *self, const usf_cli *cli, usf_error *err)
{
    USF_OWNED(usf_certs) certificates = {0};
    usf_cert *leaf = NULL;
    USF_TRY(usf_certs_read_file(usf_cli_value(cli, "station-certificate"), &certificates, err));
    if (certificates.count == 1)
        leaf = certificates.items[0];
    else
        USF_TRY(usf_certs_find_leaf(&certificates, &leaf, err));
    USF_TRY(usf_cert_digest(leaf, &self->station, err));

    const char *label = usf_cli_value(cli, "station-key");
    USF_TRY(usf_token_destroy_key(self->token, STATION_COPY_LABEL, err));
    USF_TRY(usf_token_adopt(self->token, label, STATION_COPY_LABEL, USF_KEY_FOR_RECEIVING, err));
    return usf_within(usf_token_find(self->token, "pkcs11:object=" STATION_COPY_LABEL,
                                     USF_KEY_FOR_RECEIVING, X509_get0_pubkey(leaf),
                                     &self->station_key, err),
                      err, "--station-key %s", label);
}

static usf_status run(usf_cli *cli, usf_error *err)
{
    const char *path = usf_cli_operand(cli, 0);
    USF_OWNED(ecu_config) config = {0};
    USF_TRY(ecu_config_load(cli, &config, err));
    USF_OWNED(provisioning) self = {&config};
    USF_TRY(usf_token_open_configured(usf_node_get(config.root, "token"), &self.token, err));
    USF_TRY(find_station(&self, cli, err));
    USF_TRY(usf_factory_read(path, search, &self, err));
    if (!self.is_done)
        return usf_fail(err, USF_NOT_FOUND, "key-missing",
                        "%s has no unlock key for ECU \"%s\" of vehicle %s", path, config.name.text,
                        config.vin.text);
    usf_hex key_id = usf_id_hex(&self.key_id);
    return usf_cli_result(cli,
                          json_pack("{ss ss ss}", "vin", config.vin.text, "ecu", config.name.text,
                                    "key_id", key_id.text),
                          err, "ECU \"%s\" of vehicle %s has the unlock key %s", config.name.text,
                          config.vin.text, key_id.text);
}

const usf_command provision_command = {
    .name = "provision",
    .operands = "KEYS",
    .summary = "Unwrap this ECU's unlock key from a factory key file into its token",
    .example = "provision ecu.keys --station-key station --station-certificate station.pem",
    .options =
        (const usf_option[]){
            {"station-key", "LABEL", "the programming station's private key in the token", true},
            {"station-certificate", "FILE", "the certificate that the keys were exported to", true},
            {0},
        },
    .run = run,
};
