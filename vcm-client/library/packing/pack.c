/* Packing, which is the paper's encapsulation; the steps named here are the paper's. It plays three
 * of the paper's parties, each under its own role: the VCM, the download agent (PDA) and the
 * installation agent (PIA).
 *
 * The services answer a repeated step with the same bytes, so a second run gives the same
 * package. */
#include "campaigns/campaigns.h"
#include "output.h"
#include "packing/packing.h"

#include "api/psa.h"
#include "api/pss.h"
#include "base/log.h"
#include "format/envelope/signed.h"
#include "format/package/key_manifest.h"
#include "format/package/package.h"

#include <string.h>

typedef struct {
    vcm *client;
    usf_name request_id; /* One for all calls, if the client has none. */
    usf_round round;
    usf_items items;
    usf_sets sets;
    usf_downloads files;
    json_t *software_keys;
    json_t *withheld;
    usf_certs list_signer;
    usf_installation installation;
    usf_vuup vuup;
} packing;

static void packing_cleanup(packing *self)
{
    usf_items_cleanup(&self->items);
    usf_sets_cleanup(&self->sets);
    usf_downloads_cleanup(&self->files);
    json_decref(self->software_keys);
    json_decref(self->withheld);
    usf_certs_cleanup(&self->list_signer);
    usf_installation_cleanup(&self->installation);
    usf_vuup_cleanup(&self->vuup);
}

static usf_status api_as(packing *self, vcm_role role, usf_service_kind service, usf_api *out,
                         usf_error *err)
{
    USF_TRY(vcm_api(self->client, role, service, out, err));
    if (!out->request_id)
        out->request_id = self->request_id.text;
    return USF_OK;
}

static usf_status read_offer(packing *self, const json_t *offered, usf_error *err)
{
    USF_TRY(usf_items_from_json(offered, &self->items, err));
    for (size_t i = 0; i < self->items.count; i++) {
        const json_t *entry = json_array_get(offered, i);
        usf_download file;
        USF_TRY(usf_download_from_json(entry, &file, err));
        if (!usf_downloads_find(&self->files, &self->items.items[i]))
            USF_TRY(usf_list_push(&self->files, file, err));
        USF_TRY(usf_json_push(self->software_keys,
                              json_incref(json_object_get(entry, "software_key")), err));
    }
    return USF_OK;
}

static const char *explain_withheld(const char *reason)
{
    static const char *const explanations[][2] = {
        {"unreadable", "it was encased after its supplier's certificate had expired, and the "
                       "order does not declare `first_published`"},
        {"below-floor", "that is withdrawn or revoked, and the vehicle ran it once, so it gets no "
                        "lower version either; see `unisuf-vcm release list`"},
        {"wrong-hardware", "it does not fit the ECU's hardware number; `unisuf-vcm release show` "
                           "lists those that it fits"},
        {"unknown-hardware",
         "it fits only some hardware, and the order gives no hardware number for the ECU"},
    };
    for (size_t i = 0; i < USF_COUNT(explanations); i++)
        if (strcmp(reason, explanations[i][0]) == 0)
            return explanations[i][1];
    return reason;
}

static void warn_of_withheld(const packing *self, json_t *result)
{
    for (size_t i = 0; i < json_array_size(self->withheld); i++) {
        const json_t *entry = json_array_get(self->withheld, i);
        const char *reason = usf_json_peek(entry, "reason");
        const char *campaign = usf_json_peek(entry, "campaign");
        const char *words = *campaign ? vcm_campaign_explain(reason) : explain_withheld(reason);
        vcm_warn(self->client, result, "vehicle %s, ECU \"%s\", does not get %s %lld%s%s: %s",
                 self->round.vin.text, usf_json_peek(entry, "ecu"), usf_json_peek(entry, "part"),
                 json_integer_value(json_object_get(entry, "version")),
                 *campaign ? " of campaign " : "", campaign, words ? words : reason);
    }
}

/* Step 3: opens the round, asks the CMS what to offer, and has that list signed. */
static usf_status make_software_list(packing *self, usf_view order, usf_error *err)
{
    usf_api pss;
    usf_api cms;
    USF_OWNED(json_t) *offer = NULL;
    USF_TRY(api_as(self, VCM_AS_VCM, USF_PSS, &pss, err));
    USF_TRY(api_as(self, VCM_AS_VCM, USF_CMS, &cms, err));
    USF_TRY(usf_pss_open_round(pss, order, &self->round, err));
    USF_TRY(usf_api_post(cms, json_object(), &offer, err, "/v1/rounds/%s/offer",
                         usf_id_hex(&self->round.nonce).text));
    if (json_object_get(offer, "vin") &&
        strcmp(usf_json_peek(offer, "vin"), self->round.vin.text) != 0)
        return usf_fail(err, USF_CONFLICT, "record-forged",
                        "the CMS made its offer for another vehicle than %s", self->round.vin.text);
    USF_TRY(read_offer(self, json_object_get(offer, "items"), err));
    USF_TRY(usf_within(usf_sets_from_json(offer, &self->sets, err), err, "the CMS's offer"));
    const json_t *unreported = json_object_get(offer, "unreported");
    for (size_t i = 0; i < json_array_size(unreported); i++)
        vcm_progress(self->client,
                     "vehicle %s: the order does not list the part %s in ECU \"%s\", or calls that "
                     "ECU silent, so it gets no update",
                     self->round.vin.text, usf_json_peek(json_array_get(unreported, i), "part"),
                     usf_json_peek(json_array_get(unreported, i), "ecu"));
    self->withheld = json_incref(json_object_get(offer, "withheld"));

    USF_OWNED(usf_buf) list = {0};
    USF_TRY(usf_software_list_write(&self->items, &self->sets, &list, err));
    usf_enclosure item = {USF_MATERIAL_SOFTWARE_LIST, usf_buf_view(&list),
                          &self->installation.software_list};
    return usf_pss_enclose(pss, &self->round.nonce, &item, 1, &self->list_signer, err);
}

/* Has the PSA seal the instructions, and the PSS sign them and their key manifest. */
static usf_status seal_and_sign(packing *self, vcm_role role, const char *category,
                                usf_view plaintext, usf_enclosure both[2], usf_error *err)
{
    usf_api psa;
    usf_api pss;
    USF_OWNED(usf_sealed) sealed = {0};
    USF_TRY(api_as(self, role, USF_PSA, &psa, err));
    USF_TRY(api_as(self, role, USF_PSS, &pss, err));
    USF_TRY(usf_psa_seal(psa, &self->round.nonce, category, plaintext, &sealed, err));
    both[0].content = usf_buf_view(&sealed.stream);
    both[1].content = usf_buf_view(&sealed.key_manifest);
    USF_TRY(usf_pss_enclose(pss, &self->round.nonce, both, 2, &self->vuup.certificates, err));

    /* Step 8: the VCM verifies what it is handed. */
    for (size_t i = 0; i < 2; i++) {
        USF_OWNED(usf_envelope) opened = {0};
        usf_expectation expected = {self->client->producer, both[i].material, &self->round,
                                    &self->vuup.certificates};
        USF_TRY(usf_envelope_open(usf_buf_view(both[i].envelope), &expected, &opened, err));
    }
    return USF_OK;
}

/* Step 4: where the vehicle gets each encased file. The download key manifest (DKM) has the key
 * that opens these instructions. */
static usf_status make_download_instructions(packing *self, usf_error *err)
{
    USF_OWNED(usf_buf) document = {0};
    USF_TRY(usf_downloads_write(&self->files, &document, err));
    usf_enclosure both[] = {
        {USF_MATERIAL_DOWNLOAD_INSTRUCTIONS, .envelope = &self->vuup.download_instructions},
        {USF_MATERIAL_DKM, .envelope = &self->vuup.dkm}};
    return seal_and_sign(self, VCM_AS_PDA, USF_CATEGORY_DOWNLOAD, usf_buf_view(&document), both,
                         err);
}

/* Steps 5 to 7: the list, its keys, and which key serves which ECU. The installation key manifest
 * (IKM) has the key that opens these instructions. */
static usf_status make_installation_instructions(packing *self, usf_error *err)
{
    usf_api psa;
    usf_installation *installation = &self->installation;
    USF_OWNED(usf_install_steps) steps = {0};
    usf_key_material material = {&installation->ska, &installation->mkm, &self->vuup.certificates,
                                 &steps};
    USF_TRY(api_as(self, VCM_AS_PIA, USF_PSA, &psa, err));
    USF_TRY(usf_psa_key_material(psa, &self->round.nonce,
                                 usf_buf_view(&installation->software_list), &self->list_signer,
                                 self->software_keys, &material, err));

    USF_OWNED(usf_buf) der = {0};
    USF_TRY(usf_install_write(&steps, &installation->steps, err));
    USF_TRY(usf_installation_write(installation, &der, err));
    usf_enclosure both[] = {
        {USF_MATERIAL_INSTALLATION_INSTRUCTIONS, .envelope = &self->vuup.installation_instructions},
        {USF_MATERIAL_IKM, .envelope = &self->vuup.ikm}};
    return seal_and_sign(self, VCM_AS_PIA, USF_CATEGORY_INSTALL, usf_buf_view(&der), both, err);
}

/* Step 8: puts both instructions and their key manifests together, and has the whole signed. */
static usf_status make_vuup(packing *self, usf_buf *package, usf_error *err)
{
    usf_api pss;
    USF_OWNED(usf_buf) der = {0};
    USF_OWNED(usf_signing) signing = {USF_MATERIAL_VUUP};
    USF_TRY(api_as(self, VCM_AS_VCM, USF_PSS, &pss, err));
    USF_TRY(usf_vuup_write(&self->vuup, &der, err));
    usf_view content = usf_buf_view(&der);
    USF_TRY(usf_sha256(content, &signing.digest, err));
    USF_TRY(usf_pss_sign(pss, &self->round.nonce, &signing, 1, err));
    /* If the VCM's key was rotated during the round, the software list has another signer than the
     * package, and the vehicle needs both chains. */
    USF_TRY(usf_certs_add_all(&self->list_signer, &signing.signature.chain, err));
    USF_TRY(usf_envelope_assemble(&signing.signature, &content, &self->list_signer, package, err));

    USF_OWNED(usf_envelope) opened = {0};
    usf_expectation expected = {self->client->producer, USF_MATERIAL_VUUP, &self->round};
    return usf_envelope_open(usf_buf_view(package), &expected, &opened, err);
}

/* Sets the result's "expires". A vehicle validates each signer's path when it opens the package, so
 * the package stops opening when the first of those paths ends, even if its order lasts longer. */
static usf_status add_expiry(const packing *self, json_t *result, usf_error *err)
{
    USF_OWNED(usf_certs) carried = {0};
    USF_TRY(usf_certs_add_all(&carried, &self->list_signer, err));
    USF_TRY(usf_certs_add_all(&carried, &self->vuup.certificates, err));
    usf_time end = self->round.expires;
    const usf_cert *first = NULL;
    for (size_t i = 0; i < carried.count; i++) {
        USF_OWNED(usf_path) path = {0};
        if (usf_cert_is_ca(carried.items[i]))
            continue;
        USF_TRY(usf_trust_verify(self->client->producer, carried.items[i],
                                 &(usf_trust_query){USF_FOR_SIGNING, &carried}, &path, err));
        if (path.valid_until < end) {
            end = path.valid_until;
            first = carried.items[i];
        }
    }
    if (first)
        vcm_warn(self->client, result,
                 "the package stops opening at %s, before its order expires at %s, since the "
                 "certificate %s\"%s\" ends then; renew that, and have the vehicle order again",
                 usf_time_format(end).text, usf_time_format(self->round.expires).text,
                 usf_cert_not_after(first) == end ? "" : "of a CA above ",
                 usf_cert_subject(first).text);
    return usf_json_set(result, "expires", json_string(usf_time_format(end).text), err);
}

usf_status vcm_pack(vcm *client, usf_view order, usf_buf *package, json_t **result, usf_error *err)
{
    USF_OWNED(packing) self = {client, usf_request_id(NULL), .software_keys = json_array()};
    USF_TRY(make_software_list(&self, order, err));
    USF_TRY(make_download_instructions(&self, err));
    USF_TRY(make_installation_instructions(&self, err));
    USF_TRY(make_vuup(&self, package, err));

    usf_digest digest;
    json_t *items = NULL;
    USF_TRY(usf_sha256(usf_buf_view(package), &digest, err));
    USF_TRY(usf_items_to_json(&self.items, &items, err));
    USF_TRY(
        usf_json_keep(result,
                      json_pack("{ss ss so sI ss}", "vin", self.round.vin.text, "round",
                                usf_id_hex(&self.round.nonce).text, "items", items, "size",
                                (json_int_t)package->len, "sha256", usf_digest_hex(&digest).text),
                      err));
    warn_of_withheld(&self, *result);
    return add_expiry(&self, *result, err);
}

usf_status vcm_pack_file(vcm *client, const char *order_path, const char *package_path,
                         json_t **result, usf_error *err)
{
    USF_OWNED(usf_buf) order = {0};
    USF_OWNED(usf_buf) package = {0};
    USF_OWNED(usf_output) *output = NULL;
    USF_TRY(usf_file_read(order_path, USF_SIGNED_MAX_SIZE, &order, err));
    USF_TRY(vcm_output_open(client, package_path, VCM_INPUTS(order_path), 0644, &output, err));
    USF_TRY(usf_within(vcm_pack(client, usf_buf_view(&order), &package, result, err), err, "%s",
                       order_path));
    USF_TRY(usf_output_write(output, usf_buf_view(&package), err));
    return usf_output_commit(output, USF_REPLACE, err);
}
