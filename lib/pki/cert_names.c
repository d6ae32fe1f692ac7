/* The names in a certificate: as text for people, our URNs, VINs, and the name of its issuer. */
#include "base/encoding.h"
#include "base/text.h"
#include "pki/cert.h"
#include "pki/der.h"

#include <openssl/err.h>
#include <openssl/x509v3.h>
#include <stdio.h>
#include <string.h>

USF_DEFINE_OWNED(BIO, BIO_free)
USF_DEFINE_OWNED(GENERAL_NAMES, GENERAL_NAMES_free)

usf_cert_text usf_x509_name_text(const X509_NAME *name)
{
    usf_cert_text out = {{0}};
    USF_OWNED(BIO) *text = BIO_new(BIO_s_mem());
    unsigned long flags = XN_FLAG_RFC2253 & ~(unsigned long)ASN1_STRFLGS_ESC_MSB;
    if (!text || X509_NAME_print_ex(text, name, 0, flags) < 0) {
        ERR_clear_error();
        return (usf_cert_text){"(a damaged name)"};
    }
    BIO_read(text, out.text, sizeof out.text - 1);
    usf_text_sanitize(out.text);
    return out;
}

usf_cert_text usf_x509_serial_text(const ASN1_INTEGER *serial)
{
    usf_cert_text out = {"-"};
    bool negative = ASN1_STRING_type(serial) == V_ASN1_NEG_INTEGER;
    usf_hex_encode(usf_view_slice(usf_der_view(serial), 0, sizeof out.text / 2 - 1),
                   out.text + negative);
    return out;
}

usf_cert_text usf_cert_subject(const usf_cert *cert)
{
    return usf_x509_name_text(X509_get_subject_name(cert));
}

usf_cert_text usf_cert_issuer(const usf_cert *cert)
{
    return usf_x509_name_text(X509_get_issuer_name(cert));
}

usf_cert_text usf_cert_serial(const usf_cert *cert)
{
    return usf_x509_serial_text(X509_get0_serialNumber(cert));
}

/* A NUL becomes '?', and so does the last byte of a value that was cut. Otherwise such a value
 * could be taken for a shorter name or VIN. */
static usf_cert_text string_text(const ASN1_STRING *string)
{
    usf_cert_text out = {{0}};
    uint8_t *utf8 = NULL;
    int len = ASN1_STRING_to_UTF8(&utf8, string);
    if (len < 0)
        ERR_clear_error();
    for (int i = 0; i < len && i < (int)sizeof out.text - 1; i++)
        out.text[i] = (char)(utf8[i] ? utf8[i] : '?');
    if (len >= (int)sizeof out.text)
        out.text[sizeof out.text - 2] = '?';
    OPENSSL_free(utf8);
    return out;
}

usf_status usf_cert_urn(const usf_cert *cert, const char *kind, usf_name *out, usf_error *err)
{
    char prefix[64];
    snprintf(prefix, sizeof prefix, "urn:unisuf:%s:", kind);
    USF_OWNED(GENERAL_NAMES) *names = X509_get_ext_d2i(cert, NID_subject_alt_name, NULL, NULL);
    usf_cert_text urn = {{0}};
    size_t count = 0;
    for (int i = 0; i < sk_GENERAL_NAME_num(names); i++) {
        const GENERAL_NAME *name = sk_GENERAL_NAME_value(names, i);
        if (name->type != GEN_URI)
            continue;
        usf_cert_text uri = string_text(name->d.uniformResourceIdentifier);
        if (strncmp(uri.text, prefix, strlen(prefix)) == 0) {
            urn = uri;
            count++;
        }
    }
    if (count != 1)
        return usf_fail(err, USF_REJECTED, "no-urn", "certificate \"%s\" has %s URI %sNAME",
                        usf_cert_subject(cert).text, count ? "more than one" : "no", prefix);
    return usf_within(usf_name_parse(urn.text + strlen(prefix), out, err), err,
                      "certificate \"%s\"", usf_cert_subject(cert).text);
}

typedef struct {
    usf_vin vin;
    usf_vin other; /* A second, different one. */
    /* Why a value is not a VIN, for the message. It is about the last value of 17 characters, or
     * else the first value. */
    usf_error near_miss;
} vin_search;

static void consider(vin_search *search, const char *text)
{
    usf_vin vin;
    usf_error why;
    if (usf_vin_parse(text, &vin, &why) != USF_OK) {
        if (search->near_miss.status == USF_OK || strlen(text) == sizeof vin.text - 1)
            search->near_miss = why;
    } else if (!*search->vin.text) {
        search->vin = vin;
    } else if (!usf_vin_equal(&vin, &search->vin)) {
        search->other = vin;
    }
}

static void search_subject(vin_search *search, const usf_cert *cert, int nid)
{
    const X509_NAME *subject = X509_get_subject_name(cert);
    for (int i = -1; (i = X509_NAME_get_index_by_NID(subject, nid, i)) >= 0;)
        consider(search,
                 string_text(X509_NAME_ENTRY_get_data(X509_NAME_get_entry(subject, i))).text);
}

/* A DNS name or an otherName that is a VIN, or a URI that ends with one after a colon. */
static void search_alternative_names(vin_search *search, const usf_cert *cert)
{
    USF_OWNED(GENERAL_NAMES) *names = X509_get_ext_d2i(cert, NID_subject_alt_name, NULL, NULL);
    for (int i = 0; i < sk_GENERAL_NAME_num(names); i++) {
        const GENERAL_NAME *name = sk_GENERAL_NAME_value(names, i);
        const ASN1_TYPE *other = name->type == GEN_OTHERNAME ? name->d.otherName->value : NULL;
        if (name->type == GEN_DNS || name->type == GEN_URI) {
            usf_cert_text value = string_text(name->d.ia5);
            const char *colon = name->type == GEN_URI ? strrchr(value.text, ':') : NULL;
            consider(search, colon ? colon + 1 : value.text);
        } else if (other && (other->type == V_ASN1_UTF8STRING || other->type == V_ASN1_IA5STRING ||
                             other->type == V_ASN1_PRINTABLESTRING)) {
            consider(search, string_text(other->value.asn1_string).text);
        }
    }
}

usf_status usf_cert_vin(const usf_cert *cert, const usf_names *sources, usf_vin *out,
                        usf_error *err)
{
    usf_name defaults[] = {{"serialNumber"}, {"CN"}};
    usf_names order =
        sources && sources->count ? *sources : (usf_names){defaults, USF_COUNT(defaults), 0};
    vin_search search = {0};
    for (size_t i = 0; i < order.count && !*search.vin.text; i++) {
        if (usf_name_is(&order.items[i], "SAN"))
            search_alternative_names(&search, cert);
        else
            search_subject(&search, cert, OBJ_sn2nid(order.items[i].text));
    }
    if (*search.other.text)
        return usf_fail(err, USF_REJECTED, "no-vin", "certificate \"%s\" names two VINs, %s and %s",
                        usf_cert_subject(cert).text, search.vin.text, search.other.text);
    if (!*search.vin.text)
        return usf_fail(err, USF_REJECTED, "no-vin", "certificate \"%s\" names no VIN%s%s",
                        usf_cert_subject(cert).text, search.near_miss.status ? ": " : "",
                        search.near_miss.message);
    *out = search.vin;
    return USF_OK;
}

bool usf_cert_names_as_issuer(usf_cert *cert, usf_cert *issuer)
{
    if (X509_NAME_cmp(X509_get_issuer_name(cert), X509_get_subject_name(issuer)) != 0)
        return false;
    const ASN1_OCTET_STRING *wanted = X509_get0_authority_key_id(cert);
    const ASN1_OCTET_STRING *key_id = X509_get0_subject_key_id(issuer);
    return !wanted || !key_id || ASN1_OCTET_STRING_cmp(wanted, key_id) == 0;
}
