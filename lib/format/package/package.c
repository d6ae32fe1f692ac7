#include "format/package/package.h"

#include "format/octets.h"
#include "format/record.h"
#include "pki/signed_data.h"

typedef struct {
    usf_octets_list *certificates;
    ASN1_OCTET_STRING *download_instructions;
    ASN1_OCTET_STRING *dkm;
    ASN1_OCTET_STRING *installation_instructions;
    ASN1_OCTET_STRING *ikm;
} der_vuup;

/* clang-format off */
ASN1_SEQUENCE(der_vuup) = {
    ASN1_SEQUENCE_OF(der_vuup, certificates, ASN1_OCTET_STRING),
    ASN1_SIMPLE(der_vuup, download_instructions, ASN1_OCTET_STRING),
    ASN1_SIMPLE(der_vuup, dkm, ASN1_OCTET_STRING),
    ASN1_SIMPLE(der_vuup, installation_instructions, ASN1_OCTET_STRING),
    ASN1_SIMPLE(der_vuup, ikm, ASN1_OCTET_STRING),
} static_ASN1_SEQUENCE_END(der_vuup)

USF_DEFINE_OWNED_ASN1(der_vuup)
/* clang-format on */

static usf_status malformed(const char *what, usf_error *err)
{
    return usf_fail(err, USF_MALFORMED, "malformed-package", "the content is not %s in DER", what);
}

void usf_vuup_cleanup(usf_vuup *vuup)
{
    usf_certs_cleanup(&vuup->certificates);
    usf_buf_cleanup(&vuup->download_instructions);
    usf_buf_cleanup(&vuup->dkm);
    usf_buf_cleanup(&vuup->installation_instructions);
    usf_buf_cleanup(&vuup->ikm);
}

usf_status usf_vuup_write(const usf_vuup *vuup, usf_buf *out, usf_error *err)
{
    USF_OWNED(der_vuup) *value = usf_der_new(der_vuup);
    if (!value ||
        !usf_der_set(value->download_instructions, usf_buf_view(&vuup->download_instructions)) ||
        !usf_der_set(value->dkm, usf_buf_view(&vuup->dkm)) ||
        !usf_der_set(value->installation_instructions,
                     usf_buf_view(&vuup->installation_instructions)) ||
        !usf_der_set(value->ikm, usf_buf_view(&vuup->ikm)))
        return usf_fail_memory(err);
    for (size_t i = 0; i < vuup->certificates.count; i++) {
        USF_OWNED(usf_buf) der = {0};
        USF_TRY(usf_cert_to_der(vuup->certificates.items[i], &der, err));
        USF_TRY(usf_octets_push(value->certificates, usf_buf_view(&der), err));
    }
    return usf_der_encode(value, ASN1_ITEM_rptr(der_vuup), out, err);
}

static usf_status read_certificates(const usf_octets_list *list, usf_certs *out, usf_error *err)
{
    if (sk_ASN1_OCTET_STRING_num(list) > USF_SIGNED_DATA_MAX_CERTIFICATES)
        return usf_fail(err, USF_TOO_LARGE, "too-many",
                        "the VUUP has more certificates than the limit of %d",
                        USF_SIGNED_DATA_MAX_CERTIFICATES);
    for (int i = 0; i < sk_ASN1_OCTET_STRING_num(list); i++) {
        USF_OWNED(usf_cert) *cert = NULL;
        usf_view der = usf_der_view(sk_ASN1_OCTET_STRING_value(list, i));
        USF_TRY(usf_within(usf_cert_from_der(der, &cert, err), err, "certificate %d of the VUUP",
                           i + 1));
        USF_TRY(usf_certs_add(out, cert, err));
    }
    return USF_OK;
}

usf_status usf_vuup_read(usf_view der, usf_vuup *out, usf_error *err)
{
    USF_OWNED(der_vuup) *value = usf_der_decode_strict(der, ASN1_ITEM_rptr(der_vuup));
    if (!value)
        return malformed("a VUUP", err);
    USF_TRY(read_certificates(value->certificates, &out->certificates, err));
    USF_TRY(usf_buf_append(&out->download_instructions, usf_der_view(value->download_instructions),
                           err));
    USF_TRY(usf_buf_append(&out->dkm, usf_der_view(value->dkm), err));
    USF_TRY(usf_buf_append(&out->installation_instructions,
                           usf_der_view(value->installation_instructions), err));
    return usf_buf_append(&out->ikm, usf_der_view(value->ikm), err);
}

void usf_installation_cleanup(usf_installation *installation)
{
    usf_buf_cleanup(&installation->steps);
    usf_buf_cleanup(&installation->software_list);
    usf_buf_cleanup(&installation->ska);
    usf_buf_cleanup(&installation->mkm);
}

/* A SEQUENCE of four OCTET STRINGs has the encoding of a SEQUENCE OF them. */
usf_status usf_installation_write(const usf_installation *installation, usf_buf *out,
                                  usf_error *err)
{
    usf_view members[] = {usf_buf_view(&installation->steps),
                          usf_buf_view(&installation->software_list),
                          usf_buf_view(&installation->ska), usf_buf_view(&installation->mkm)};
    return usf_record_encode(members, USF_COUNT(members), out, err);
}

usf_status usf_installation_read(usf_view der, usf_installation *out, usf_error *err)
{
    usf_buf *members[] = {&out->steps, &out->software_list, &out->ska, &out->mkm};
    USF_OWNED(usf_octets_list) *list = usf_der_decode_strict(der, ASN1_ITEM_rptr(usf_octets_list));
    if (sk_ASN1_OCTET_STRING_num(list) != (int)USF_COUNT(members))
        return malformed("installation instructions", err);
    for (int i = 0; i < (int)USF_COUNT(members); i++)
        USF_TRY(usf_buf_append(members[i], usf_der_view(sk_ASN1_OCTET_STRING_value(list, i)), err));
    return USF_OK;
}
