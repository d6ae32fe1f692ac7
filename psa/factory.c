#include "factory.h"

void psa_factory_cleanup(psa_factory *factory)
{
    usf_certs_cleanup(&factory->export_to);
    usf_certs_cleanup(&factory->import_from);
    for (size_t i = 0; i < factory->import_keys.count; i++)
        usf_identity_cleanup(&factory->import_keys.items[i]);
    free(factory->import_keys.items);
}

usf_status psa_station_certificate(const usf_certs *certs, usf_cert **out, usf_error *err)
{
    /* A lone certificate is the station's even if it calls itself a CA, as a self-signed one often
     * does. */
    if (certs->count != 1)
        return usf_certs_find_leaf(certs, out, err);
    *out = certs->items[0];
    return USF_OK;
}

usf_status psa_station_check_expiry(const usf_cert *station, usf_error *err)
{
    if (usf_cert_not_after(station) >= usf_time_now())
        return USF_OK;
    usf_error_set(err, USF_FORBIDDEN, "station-expired", "the certificate of %s expired at %s",
                  usf_cert_subject(station).text,
                  usf_time_format(usf_cert_not_after(station)).text);
    return usf_hint(err, "pin a new one in the PSA's `factory` section");
}

static usf_status pin(const psa_factory *factory, const char *path, bool receives,
                      usf_certs *pinned, usf_error *err)
{
    USF_OWNED(usf_certs) certs = {0};
    usf_cert *station = NULL;
    usf_key_type type = 0;
    USF_TRY(usf_certs_read_file(path, &certs, err));
    USF_TRY(psa_station_certificate(&certs, &station, err));
    USF_TRY(usf_public_key_type(X509_get0_pubkey(station), &type, err));
    if (!(receives ? usf_cert_can_receive_keys : usf_cert_can_sign)(station))
        return usf_fail(err, USF_REJECTED, "wrong-certificate-purpose",
                        "the key usage of %s does not let it %s", path,
                        receives ? "receive keys" : "sign");
    /* If the PSA could export to itself, an export could be edited and imported again, with each
     * key under another owner. */
    for (size_t i = 0; i < factory->import_keys.count; i++)
        if (EVP_PKEY_eq(X509_get0_pubkey(station),
                        X509_get0_pubkey(factory->import_keys.items[i].chain.items[0])) == 1)
            return usf_fail(err, USF_REJECTED, "wrong-certificate-purpose",
                            "%s has the PSA's own import key, which is no station", path);
    return usf_certs_add(pinned, station, err);
}

static usf_status pin_all(psa_factory *factory, usf_node files, bool receives, usf_error *err)
{
    usf_certs *pinned = receives ? &factory->export_to : &factory->import_from;
    for (size_t i = 0; i < usf_node_count(files); i++) {
        usf_node file = usf_node_at(files, i);
        const char *path = NULL;
        USF_TRY(usf_node_path(file, &path, err));
        USF_TRY(usf_node_within(file, pin(factory, path, receives, pinned, err), err));
    }
    return USF_OK;
}

usf_status psa_factory_load(usf_token *token, usf_node section, psa_factory *out, usf_error *err)
{
    USF_TRY(usf_node_keys(section, "export_to import_from import_keys", err));
    usf_node keys = usf_node_get(section, "import_keys");
    if (usf_node_is_map(keys))
        return usf_node_fail(keys, err, "expected a list, each with a `key` and a `certificate`");
    for (size_t i = 0; i < usf_node_count(keys); i++) {
        USF_TRY(usf_node_keys(usf_node_at(keys, i), "key certificate", err));
        USF_TRY(usf_list_push(&out->import_keys, (usf_identity){0}, err));
        USF_TRY(usf_identity_load(token, usf_node_at(keys, i), USF_KEY_FOR_RECEIVING,
                                  &out->import_keys.items[i], err));
    }
    USF_TRY(pin_all(out, usf_node_get(section, "export_to"), true, err));
    return pin_all(out, usf_node_get(section, "import_from"), false, err);
}
