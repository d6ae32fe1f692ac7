#include "format/inspect.h"

#include "format/envelope/signed.h"
#include "format/factory/factory.h"
#include "format/package/encased.h"
#include "format/package/package.h"

#include <string.h>

#define MAX_FILE_SIZE USF_CERT_FILE_MAX_SIZE

static usf_status set_text(json_t *object, const char *member, const char *text, usf_error *err)
{
    return usf_json_set(object, member, json_string(text), err);
}

static usf_status set_time(json_t *object, const char *member, usf_time time, usf_error *err)
{
    return set_text(object, member, usf_time_format(time).text, err);
}

static usf_status describe_cert(const usf_cert *cert, json_t *list, usf_error *err)
{
    usf_digest digest;
    USF_TRY(usf_cert_digest(cert, &digest, err));
    json_t *out = json_pack("{ss ss ss sb ss}", "subject", usf_cert_subject(cert).text, "issuer",
                            usf_cert_issuer(cert).text, "serial", usf_cert_serial(cert).text, "ca",
                            usf_cert_is_ca(cert), "sha256", usf_digest_hex(&digest).text);
    USF_TRY(usf_json_push(list, out, err));
    USF_TRY(set_time(out, "not_before", usf_cert_not_before(cert), err));
    USF_TRY(set_time(out, "not_after", usf_cert_not_after(cert), err));
    static const char *const kinds[] = {"signer", "role"};
    usf_error absent;
    usf_name name;
    for (size_t i = 0; i < USF_COUNT(kinds); i++)
        if (usf_cert_urn(cert, kinds[i], &name, &absent) == USF_OK)
            USF_TRY(set_text(out, kinds[i], name.text, err));
    usf_vin vin;
    return usf_cert_vin(cert, NULL, &vin, &absent) == USF_OK ? set_text(out, "vin", vin.text, err)
                                                             : USF_OK;
}

static usf_status describe_certs(const usf_certs *certs, json_t *out, usf_error *err)
{
    if (certs->count == 0)
        return USF_OK;
    json_t *list = json_array();
    USF_TRY(usf_json_set(out, "certificates", list, err));
    for (size_t i = 0; i < certs->count; i++)
        USF_TRY(describe_cert(certs->items[i], list, err));
    return USF_OK;
}

static usf_status describe_crls(const usf_crls *crls, json_t *out, usf_error *err)
{
    json_t *list = json_array();
    USF_TRY(usf_json_set(out, "crls", list, err));
    for (size_t i = 0; i < crls->count; i++) {
        const usf_crl *crl = crls->items[i];
        json_t *entry = json_pack("{ss sI}", "issuer", usf_crl_issuer(crl).text, "revoked",
                                  (json_int_t)usf_crl_count(crl));
        USF_TRY(usf_json_push(list, entry, err));
        USF_TRY(set_time(entry, "this_update", usf_crl_this_update(crl), err));
        if (usf_crl_next_update(crl) != INT64_MAX)
            USF_TRY(set_time(entry, "next_update", usf_crl_next_update(crl), err));
    }
    return USF_OK;
}

static usf_status describe_stream(const usf_stream_header *header, uint64_t size, json_t *out,
                                  usf_error *err)
{
    usf_stream_layout layout;
    USF_TRY(usf_stream_measure(header, size, &layout, err));
    return usf_json_set(out, "sealed_stream",
                        json_pack("{ss ss sI sI}", "cipher", "aes-256-gcm", "key_id",
                                  usf_id_hex(&header->key_id).text, "segments",
                                  (json_int_t)layout.count, "plaintext_size",
                                  (json_int_t)layout.plaintext_size),
                        err);
}

static usf_status describe_key_manifest(usf_view der, json_t *out, usf_error *err)
{
    USF_OWNED(usf_key_manifest) key = {0};
    USF_TRY(usf_key_manifest_read(der, &key, err));
    return usf_json_set(out, "key",
                        json_pack("{ss ss ss ss ss ss}", "key_id", usf_id_hex(&key.key_id).text,
                                  "category", key.policy.category.text, "usage",
                                  key.policy.usage == USF_USAGE_DECRYPT ? "decrypt" : "unwrap",
                                  "holder", key.policy.holder.text, "suite",
                                  usf_suite_name(key.suite), "recipient",
                                  usf_digest_hex(&key.recipient).text),
                        err);
}

/* Shows the content if it is JSON, and otherwise its size. */
static usf_status describe_document(usf_view content, json_t *out, usf_error *err)
{
    json_t *document = NULL;
    usf_error not_json;
    if (content.len <= USF_SIGNED_MAX_SIZE &&
        usf_json_parse(content, &document, &not_json) == USF_OK)
        return usf_json_set(out, "document", document, err);
    return usf_json_set(out, "content_size", json_integer((json_int_t)content.len), err);
}

static usf_status describe_content(usf_material material, usf_view content, json_t *out,
                                   usf_error *err)
{
    usf_stream_header header;
    switch (material) {
    case USF_MATERIAL_DOWNLOAD_INSTRUCTIONS:
    case USF_MATERIAL_INSTALLATION_INSTRUCTIONS:
        USF_TRY(usf_stream_header_read(content, &header, err));
        return describe_stream(&header, content.len, out, err);
    case USF_MATERIAL_DKM:
    case USF_MATERIAL_IKM:
        return describe_key_manifest(content, out, err);
    default:
        return describe_document(content, out, err);
    }
}

static usf_status describe_envelope(const usf_envelope *envelope, json_t *out, usf_error *err)
{
    const usf_claims *claims = &envelope->claims;
    USF_TRY(set_text(out, "kind", usf_material_name(claims->material), err));
    if (envelope->chain.count > 0)
        USF_TRY(set_text(out, "signer", usf_cert_subject(envelope->chain.items[0]).text, err));
    USF_TRY(set_time(out, "signed_at", claims->signed_at, err));
    if (claims->first_published)
        USF_TRY(set_time(out, "first_published", claims->first_published, err));
    USF_TRY(set_text(out, "content_sha256", usf_digest_hex(&claims->digest).text, err));
    const usf_round *round = &claims->round;
    if (claims->material != USF_MATERIAL_NONE)
        USF_TRY(usf_json_set(out, "round",
                             json_pack("{ss ss ss*}", "nonce", usf_id_hex(&round->nonce).text,
                                       "expires", usf_time_format(round->expires).text, "vin",
                                       *round->vin.text ? round->vin.text : NULL),
                             err));
    if (envelope->content.len > 0)
        USF_TRY(describe_content(claims->material, usf_buf_view(&envelope->content), out, err));
    return describe_certs(&envelope->certificates, out, err);
}

static usf_status describe_member(usf_view der, const char *name, json_t *out, usf_error *err)
{
    USF_OWNED(usf_envelope) envelope = {0};
    USF_TRY(usf_within(usf_envelope_peek(der, &envelope, err), err, "%s", name));
    json_t *member = json_object();
    USF_TRY(usf_json_set(out, name, member, err));
    return usf_within(describe_envelope(&envelope, member, err), err, "%s", name);
}

static usf_status describe_vuup(usf_view content, json_t *out, usf_error *err)
{
    USF_OWNED(usf_vuup) vuup = {0};
    USF_TRY(usf_vuup_read(content, &vuup, err));
    json_t *members = json_object();
    USF_TRY(usf_json_set(out, "contents", members, err));
    USF_TRY(describe_member(usf_buf_view(&vuup.download_instructions), "download_instructions",
                            members, err));
    USF_TRY(describe_member(usf_buf_view(&vuup.dkm), "dkm", members, err));
    USF_TRY(describe_member(usf_buf_view(&vuup.installation_instructions),
                            "installation_instructions", members, err));
    USF_TRY(describe_member(usf_buf_view(&vuup.ikm), "ikm", members, err));
    return describe_certs(&vuup.certificates, members, err);
}

static usf_status describe_signed(const usf_signed *document, json_t *out, usf_error *err)
{
    static const char *const kinds[][2] = {{"unisuf.order.v1", "order"},
                                           {"unisuf.software.v1", "manifest"},
                                           {"unisuf.software.v2", "manifest"},
                                           {"unisuf.status.v1", "status-report"},
                                           {"unisuf.report.v1", "report"}};
    USF_TRY(set_text(out, "kind", "signed-data", err));
    USF_TRY(set_text(out, "signer", usf_signed_signer_text(document).text, err));
    USF_TRY(describe_document(usf_signed_peek(document), out, err));
    const char *type = usf_json_peek(json_object_get(out, "document"), "type");
    for (size_t i = 0; i < USF_COUNT(kinds); i++)
        if (strcmp(type, kinds[i][0]) == 0)
            USF_TRY(set_text(out, "kind", kinds[i][1], err));
    return describe_certs(usf_signed_certificates(document), out, err);
}

static usf_status describe_encased(usf_fd fd, json_t *out, usf_error *err)
{
    USF_OWNED(usf_encased) encased = {0};
    USF_TRY(usf_encased_locate(fd, &encased, err));
    USF_OWNED(usf_envelope) envelope = {0};
    USF_TRY(usf_envelope_peek(usf_buf_view(&encased.envelope), &envelope, err));
    USF_TRY(describe_envelope(&envelope, out, err));
    return describe_stream(&encased.header, encased.stream_size, out, err);
}

static usf_status describe_unsigned(usf_view bytes, json_t *out, usf_error *err)
{
    USF_OWNED(usf_crls) crls = {0};
    usf_error as_crl;
    bool has_crls = usf_crls_parse(bytes, &crls, &as_crl) == USF_OK;
    USF_OWNED(usf_certs) certs = {0};
    bool has_certs = usf_certs_parse(bytes, &certs, err) == USF_OK;
    if (has_certs || (has_crls && certs.count == 0)) {
        USF_TRY(set_text(out, "kind", has_crls ? "crl" : "certificates", err));
        USF_TRY(describe_certs(&certs, out, err));
        return has_crls ? describe_crls(&crls, out, err) : USF_OK;
    }
    if (as_crl.status == USF_REJECTED)
        *err = as_crl;
    if (certs.count > 0 || as_crl.status == USF_REJECTED)
        return usf_failure(err);
    USF_TRY(set_text(out, "kind", "unsigned-document", err));
    USF_TRY(describe_document(bytes, out, err));
    if (json_object_get(out, "document"))
        return USF_OK;
    return usf_fail(err, USF_MALFORMED, "unknown-file",
                    "not a package, encased software, a signed document, a certificate or a CRL; "
                    "or one that is damaged");
}

static usf_status describe_bytes(usf_view bytes, json_t *out, usf_error *err)
{
    USF_OWNED(usf_envelope) envelope = {0};
    usf_error not_that;
    bool is_envelope = usf_envelope_peek(bytes, &envelope, &not_that) == USF_OK;
    /* An order may look just like what a general key signs. */
    USF_OWNED(usf_signed) *document = NULL;
    if ((!is_envelope || envelope.claims.material == USF_MATERIAL_NONE) &&
        usf_signed_parse(bytes, &document, &not_that) == USF_OK)
        return describe_signed(document, out, err);
    if (!is_envelope)
        return describe_unsigned(bytes, out, err);
    USF_TRY(describe_envelope(&envelope, out, err));
    if (envelope.claims.material == USF_MATERIAL_NONE)
        return set_text(out, "kind", "signed-data", err);
    if (envelope.claims.material == USF_MATERIAL_VUUP)
        return describe_vuup(usf_buf_view(&envelope.content), out, err);
    return USF_OK;
}

/* `bytes` has the file's head, and gets the rest if that is needed. */
static usf_status describe_file(usf_fd fd, usf_buf *bytes, json_t *out, usf_error *err)
{
    if (strncmp(usf_buf_text(bytes), USF_STREAM_MAGIC, strlen(USF_STREAM_MAGIC)) == 0)
        return describe_encased(fd, out, err);
    USF_TRY(usf_fd_stream(fd, UINT64_MAX, usf_buf_sink(bytes), NULL, err));
    return describe_bytes(usf_buf_view(bytes), out, err);
}

static usf_status describe_batch(void *out, const usf_factory_batch *batch, usf_error *err)
{
    json_int_t keys = json_integer_value(json_object_get(out, "keys"));
    if (keys == 0) {
        USF_TRY(set_text(out, "recipient", usf_digest_hex(&batch->transport.recipient).text, err));
        USF_TRY(set_text(out, "suite", usf_suite_name(batch->transport.suite), err));
    }
    return usf_json_set(out, "keys", json_integer(keys + (json_int_t)batch->keys.count), err);
}

static usf_status describe_factory_keys(const char *path, json_t *out, usf_error *err)
{
    USF_TRY(set_text(out, "kind", "factory-keys", err));
    USF_TRY(usf_json_set(out, "keys", json_integer(0), err));
    return usf_factory_read(path, describe_batch, out, err);
}

usf_status usf_inspect_file(const char *path, json_t **out, usf_error *err)
{
    USF_OWNED(usf_fd) fd = -1;
    USF_TRY(usf_file_open(path, &fd, err));
    USF_OWNED(json_t) *about = NULL;
    USF_TRY(usf_json_keep(&about, json_pack("{ss sb}", "kind", "", "verified", false), err));
    USF_OWNED(usf_buf) head = {.limit = MAX_FILE_SIZE};
    USF_TRY(
        usf_within(usf_fd_stream(fd, USF_KIB, usf_buf_sink(&head), NULL, err), err, "%s", path));
    if (usf_factory_begins(usf_buf_view(&head)))
        USF_TRY(describe_factory_keys(path, about, err));
    else
        USF_TRY(usf_within(describe_file(fd, &head, about, err), err, "%s", path));
    *out = USF_TAKE(about);
    return USF_OK;
}
