#include "pki/crl.h"

#include "pki/bundle.h"
#include "pki/crl_internal.h"
#include "pki/der.h"

#include <openssl/x509v3.h>

USF_DEFINE_OWNED(ASN1_INTEGER, ASN1_INTEGER_free)
USF_DEFINE_OWNED(ASN1_ENUMERATED, ASN1_ENUMERATED_free)

void usf_crls_cleanup(usf_crls *crls)
{
    while (crls->count > 0)
        X509_CRL_free(crls->items[--crls->count]);
    free(crls->items);
    *crls = (usf_crls){0};
}

static usf_status add(usf_crls *crls, usf_crl *crl, usf_error *err)
{
    USF_TRY(usf_list_push(crls, crl, err));
    X509_CRL_up_ref(crl);
    return USF_OK;
}

usf_status usf_crls_add_all(usf_crls *crls, const usf_crls *more, usf_error *err)
{
    for (size_t i = 0; more && i < more->count; i++)
        USF_TRY(add(crls, more->items[i], err));
    return USF_OK;
}

/* Why one of the extensions of a CRL or of an entry cannot be honoured, or NULL. */
static const char *find_obstacle(const STACK_OF(X509_EXTENSION) *extensions)
{
    for (int i = 0; i < sk_X509_EXTENSION_num(extensions); i++) {
        X509_EXTENSION *extension = sk_X509_EXTENSION_value(extensions, i);
        switch (OBJ_obj2nid(X509_EXTENSION_get_object(extension))) {
        case NID_delta_crl:
            return "is a delta CRL";
        case NID_certificate_issuer:
            return "is an indirect CRL";
        case NID_authority_key_identifier:
        case NID_crl_number:
        case NID_crl_reason:
        case NID_issuing_distribution_point:
            break;
        default:
            if (X509_EXTENSION_get_critical(extension))
                return "has an unknown critical extension";
        }
    }
    return NULL;
}

static usf_status check_scope(usf_crl *crl, usf_error *err)
{
    const char *obstacle = usf_crl_scope_obstacle(crl);
    if (!obstacle)
        obstacle = find_obstacle(X509_CRL_get0_extensions(crl));
    STACK_OF(X509_REVOKED) *entries = X509_CRL_get_REVOKED(crl);
    for (int i = 0; !obstacle && i < sk_X509_REVOKED_num(entries); i++)
        obstacle = find_obstacle(X509_REVOKED_get0_extensions(sk_X509_REVOKED_value(entries, i)));
    if (!obstacle)
        return USF_OK;
    usf_error_set(err, USF_REJECTED, "unsupported-crl", "the CRL of \"%s\" %s",
                  usf_crl_issuer(crl).text, obstacle);
    return usf_hint(err, "ask the CA for its complete CRL");
}

typedef struct {
    usf_crls *crls;
    size_t found;
} collection;

static usf_status parse_one(void *context, usf_view der, usf_error *err)
{
    collection *self = context;
    if (++self->found > USF_CRL_FILE_MAX_COUNT)
        return usf_fail(err, USF_TOO_LARGE, "too-many", "more CRLs than the limit of %d",
                        USF_CRL_FILE_MAX_COUNT);
    if (der.len > USF_CRL_MAX_SIZE)
        return usf_fail(err, USF_TOO_LARGE, "too-large",
                        "a CRL is larger than the limit of %zu bytes", USF_CRL_MAX_SIZE);
    USF_OWNED(usf_crl) *crl = usf_der_decode(der, ASN1_ITEM_rptr(X509_CRL));
    usf_time time = 0;
    if (!crl || !usf_der_time(X509_CRL_get0_lastUpdate(crl), &time) ||
        (X509_CRL_get0_nextUpdate(crl) && !usf_der_time(X509_CRL_get0_nextUpdate(crl), &time)))
        return usf_fail(err, USF_MALFORMED, "malformed-crl", "not a CRL, or a damaged one");
    USF_TRY(check_scope(crl, err));
    /* OpenSSL sorts the entries at the first look-up. Do it now, before threads share the CRL. */
    sk_X509_REVOKED_sort(X509_CRL_get_REVOKED(crl));
    return add(self->crls, crl, err);
}

usf_status usf_crls_parse(usf_view bytes, usf_crls *out, usf_error *err)
{
    usf_bundle_visitor visitor = {"CRL", "malformed-crl", true, parse_one, &(collection){out}};
    return usf_bundle_visit(bytes, -1, &visitor, err);
}

usf_status usf_crls_read_file(const char *path, usf_crls *out, usf_error *err)
{
    USF_OWNED(usf_buf) file = {0};
    USF_TRY(usf_file_read(path, USF_CRL_FILE_MAX_SIZE, &file, err));
    return usf_within(usf_crls_parse(usf_buf_view(&file), out, err), err, "%s", path);
}

usf_status usf_crl_to_der(const usf_crl *crl, usf_buf *out, usf_error *err)
{
    return usf_der_encode(crl, ASN1_ITEM_rptr(X509_CRL), out, err);
}

usf_cert_text usf_crl_issuer(const usf_crl *crl)
{
    return usf_x509_name_text(X509_CRL_get_issuer(crl));
}

usf_time usf_crl_this_update(const usf_crl *crl)
{
    usf_time time = 0;
    return usf_der_time(X509_CRL_get0_lastUpdate(crl), &time) ? time : 0;
}

usf_time usf_crl_next_update(const usf_crl *crl)
{
    usf_time time = 0;
    return usf_der_time(X509_CRL_get0_nextUpdate(crl), &time) ? time : INT64_MAX;
}

size_t usf_crl_count(const usf_crl *crl)
{
    int count = sk_X509_REVOKED_num(X509_CRL_get_REVOKED((X509_CRL *)crl));
    return count > 0 ? (size_t)count : 0;
}

int usf_crl_compare_age(const usf_crl *a, const usf_crl *b)
{
    USF_OWNED(ASN1_INTEGER) *a_number = X509_CRL_get_ext_d2i(a, NID_crl_number, NULL, NULL);
    USF_OWNED(ASN1_INTEGER) *b_number = X509_CRL_get_ext_d2i(b, NID_crl_number, NULL, NULL);
    if (a_number && b_number)
        return ASN1_INTEGER_cmp(a_number, b_number);
    usf_time a_time = usf_crl_this_update(a);
    usf_time b_time = usf_crl_this_update(b);
    return (a_time > b_time) - (a_time < b_time);
}

usf_crl_entry usf_crl_entry_kind(const X509_REVOKED *entry)
{
    USF_OWNED(ASN1_ENUMERATED) *reason =
        X509_REVOKED_get_ext_d2i(entry, NID_crl_reason, NULL, NULL);
    long code = reason ? ASN1_ENUMERATED_get(reason) : CRL_REASON_UNSPECIFIED;
    return code == CRL_REASON_CERTIFICATE_HOLD  ? USF_ENTRY_HOLD
           : code == CRL_REASON_REMOVE_FROM_CRL ? USF_ENTRY_HOLD_LIFTED
                                                : USF_ENTRY_FINAL;
}
