#include "audit/signatures.h"

#include <string.h>

/* The configuration's CRLs are left out, since they may revoke an audit key that was merely
 * retired, and its chains must stay verifiable. */
usf_status audit_load_trust(vcm *self, const unisuf_audit_evidence *evidence, usf_trust **out,
                            usf_error *err)
{
    USF_OWNED(usf_certs) anchors = {0};
    USF_OWNED(usf_crls) crls = {0};
    USF_OWNED(usf_crls) unused = {0};
    if (self) {
        USF_OWNED(usf_lock) *held = usf_lock_take(&self->mutex);
        usf_node trust = usf_node_get(usf_config_root(self->config), "trust");
        USF_TRY(usf_anchors_read(usf_node_get(trust, "producer"), &anchors, &unused, err));
    }
    for (const char *const *path = evidence->anchors; path && *path; path++)
        USF_TRY(usf_certs_read_file(*path, &anchors, err));
    for (const char *const *path = evidence->crls; path && *path; path++)
        USF_TRY(usf_crls_read_file(*path, &crls, err));
    if (!anchors.count)
        return usf_fail(err, USF_MALFORMED, "usage", "no root certificate was given");
    USF_TRY(usf_trust_new("Producer", &anchors, &crls, false, out, err));
    usf_trust_set_origin(*out, self ? "--anchor or `trust.producer.anchors`" : "--anchor",
                         "unisuf-vcm");
    return USF_OK;
}

static usf_status check_signature(const json_t *record, const usf_checkpoint *point, EVP_PKEY *key,
                                  usf_error *err)
{
    USF_OWNED(usf_buf) signature = {0};
    usf_digest digest;
    USF_TRY(usf_json_bytes(record, "signature", &signature, err));
    USF_TRY(usf_checkpoint_digest(point, &digest, err));
    return usf_signature_verify(key, &digest, usf_buf_view(&signature), err);
}

static usf_status require_urn(const usf_cert *cert, const char *kind, const char *wanted,
                              usf_error *err)
{
    usf_name name;
    if (usf_cert_urn(cert, kind, &name, err) == USF_OK && usf_name_is(&name, wanted))
        return USF_OK;
    return usf_fail(err, USF_REJECTED, "wrong-signer", "\"%s\" does not carry urn:unisuf:%s:%s",
                    usf_cert_subject(cert).text, kind, wanted);
}

usf_status audit_verify_opening(const json_t *entry, const usf_trust *trust,
                                usf_certs *certificates, EVP_PKEY **key, usf_error *err)
{
    if (strcmp(usf_json_peek(entry, "format"), USF_TRAIL_FORMAT) != 0)
        return usf_fail(err, USF_REJECTED, "unknown-format", "its format is not " USF_TRAIL_FORMAT);
    usf_checkpoint opening = {0};
    USF_OWNED(usf_buf) der = {0};
    USF_TRY(usf_json_id(entry, "chain", &opening.chain, err));
    USF_TRY(usf_json_name(entry, "service", &opening.service, err));
    USF_TRY(usf_json_time(entry, "opened", &opening.time, err));
    USF_TRY(usf_json_bytes(entry, "certificates", &der, err));
    USF_TRY(usf_certs_parse(usf_buf_view(&der), certificates, err));

    usf_cert *leaf = certificates->items[0];
    /* A process goes on sealing after its audit certificate has expired, and may even open a chain.
     * Such a chain is validated as of the certificate's last second. */
    usf_time last_valid = usf_cert_not_after(leaf) - 1;
    usf_trust_query query = {USF_FOR_SIGNING, certificates,
                             opening.time < last_valid ? opening.time : last_valid};
    USF_TRY(usf_trust_verify(trust, leaf, &query, NULL, err));
    USF_TRY(require_urn(leaf, "signer", "audit", err));
    USF_TRY(require_urn(leaf, "service", opening.service.text, err));
    USF_TRY(usf_trail_genesis(&opening.chain, opening.service.text, &opening.hash, err));
    USF_TRY(usf_within(check_signature(entry, &opening, X509_get0_pubkey(leaf), err), err,
                       "its opening"));
    *key = X509_get0_pubkey(leaf);
    return USF_OK;
}

usf_status audit_verify_checkpoint(const json_t *record, const json_t *entry, EVP_PKEY *key,
                                   usf_checkpoint *out, usf_error *err)
{
    USF_TRY(usf_checkpoint_from_json(record, out, err));
    if (!usf_name_is(&out->service, usf_json_peek(entry, "service")))
        return usf_fail(err, USF_REJECTED, "wrong-signer", "it names another service");
    return check_signature(record, out, key, err);
}
