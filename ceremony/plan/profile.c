#include "plan/profile.h"

#include "base/text.h"

#include <arpa/inet.h>
#include <openssl/x509v3.h>
#include <string.h>

USF_DEFINE_OWNED(GENERAL_NAMES, GENERAL_NAMES_free)
USF_DEFINE_OWNED(EXTENDED_KEY_USAGE, EXTENDED_KEY_USAGE_free)
USF_DEFINE_OWNED(X509_EXTENSION, X509_EXTENSION_free)

void cert_extensions_free(cert_extensions *extensions)
{
    sk_X509_EXTENSION_pop_free(extensions, X509_EXTENSION_free);
}

static bool add_name_entry(X509_NAME *name, int nid, const char *text)
{
    return !*text ||
           X509_NAME_add_entry_by_NID(name, nid, MBSTRING_UTF8, (const uint8_t *)text, -1, -1, 0);
}

usf_status profile_subject(const cert_profile *profile, X509_NAME **out, usf_error *err)
{
    USF_OWNED(X509_NAME) *name = X509_NAME_new();
    if (!name || !add_name_entry(name, NID_organizationName, profile->organisation) ||
        !add_name_entry(name, NID_commonName, profile->subject))
        return usf_fail_openssl(err, USF_MALFORMED, "invalid-profile",
                                "a subject and an organisation have up to 64 characters of UTF-8");
    *out = USF_TAKE(name);
    return USF_OK;
}

static usf_status append_host(const char *host, usf_buf *names, usf_error *err)
{
    struct in6_addr address;
    if (inet_pton(AF_INET, host, &address) == 1 || inet_pton(AF_INET6, host, &address) == 1)
        return usf_buf_printf(names, err, ",IP:%s", host);
    static const char allowed[] =
        "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789.-";
    const char *name = strncmp(host, "*.", 2) == 0 ? host + 2 : host;
    if (name[strspn(name, allowed)] || !name[strspn(name, "0123456789.")] || strstr(host, ".."))
        return usf_fail(err, USF_MALFORMED, "invalid-profile",
                        "\"%s\" is neither a DNS name nor an IP address", host);
    return usf_buf_printf(names, err, ",DNS:%s", host);
}

/* This and list_usages write OpenSSL's syntax, with a comma before each item. They take the profile
 * by value, because strtok_r writes to it. */
static usf_status list_names(cert_profile profile, usf_buf *names, usf_error *err)
{
    const char *kinds[] = {"role", "signer", "service", "person"};
    const char *values[] = {profile.role.text, profile.signer.text, profile.service.text,
                            profile.person.text};
    for (size_t i = 0; i < USF_COUNT(kinds); i++)
        if (*values[i])
            USF_TRY(usf_buf_printf(names, err, ",URI:urn:unisuf:%s:%s", kinds[i], values[i]));
    for (char *rest = profile.hosts, *host; (host = strtok_r(rest, " ,", &rest));)
        USF_TRY(append_host(host, names, err));
    return USF_OK;
}

static usf_status list_usages(cert_profile profile, usf_buf *usages, usf_error *err)
{
    /* Without emailProtection, `openssl cms -verify` would refuse the signer of an approval. */
    if (usf_name_is(&profile.role, "approver") && *profile.person.text)
        return usf_buf_printf(usages, err, ",clientAuth,emailProtection");
    if (*profile.role.text)
        return usf_buf_printf(usages, err, "%s,clientAuth", *profile.hosts ? ",serverAuth" : "");
    for (char *rest = profile.extended_key_usage, *usage; (usage = strtok_r(rest, " ,", &rest));)
        USF_TRY(usf_buf_printf(usages, err, ",%s", usage));
    return USF_OK;
}

static usf_status add(cert_extensions *extensions, int nid, const char *text, usf_error *err)
{
    if (!*text)
        return USF_OK;
    USF_OWNED(X509_EXTENSION) *extension =
        X509V3_EXT_nconf_nid(NULL, NULL, nid, text + (*text == ','));
    if (!extension || !X509v3_add_ext(&extensions, extension, -1))
        return usf_fail_openssl(err, USF_MALFORMED, "invalid-profile", "%s cannot be \"%s\"",
                                OBJ_nid2sn(nid), text + (*text == ','));
    return USF_OK;
}

static const char *key_usage(const cert_profile *profile, const EVP_PKEY *key)
{
    if (profile->authority)
        return "critical,keyCertSign,cRLSign";
    if (!profile->receives_keys)
        return "critical,digitalSignature";
    return EVP_PKEY_is_a(key, "RSA") ? "critical,keyEncipherment" : "critical,keyAgreement";
}

usf_status profile_extensions(const cert_profile *profile, const EVP_PKEY *key,
                              cert_extensions **out, usf_error *err)
{
    USF_OWNED(usf_buf) names = {0};
    USF_OWNED(usf_buf) usages = {0};
    USF_TRY(list_names(*profile, &names, err));
    USF_TRY(list_usages(*profile, &usages, err));
    USF_OWNED(cert_extensions) *extensions = sk_X509_EXTENSION_new_null();
    if (!extensions)
        return usf_fail_memory(err);
    USF_TRY(add(extensions, NID_basic_constraints,
                profile->authority ? "critical,CA:TRUE" : "critical,CA:FALSE", err));
    USF_TRY(add(extensions, NID_key_usage, key_usage(profile, key), err));
    USF_TRY(add(extensions, NID_ext_key_usage, usf_buf_text(&usages), err));
    USF_TRY(add(extensions, NID_subject_alt_name, usf_buf_text(&names), err));
    *out = USF_TAKE(extensions);
    return USF_OK;
}

usf_status profile_check(const cert_profile *profile, usf_error *err)
{
    if (*profile->role.text && (*profile->signer.text || *profile->extended_key_usage))
        return usf_fail(
            err, USF_MALFORMED, "invalid-profile",
            "a key with a `role` is for TLS alone: no `signer` or `extended_key_usage`");
    if (*profile->person.text && (!*profile->role.text || *profile->hosts))
        return usf_fail(err, USF_MALFORMED, "invalid-profile",
                        "a `person` needs a `role`, and has no `hosts`");
    USF_OWNED(X509_NAME) *subject = NULL;
    USF_OWNED(cert_extensions) *extensions = NULL;
    USF_TRY(profile_subject(profile, &subject, err));
    return profile_extensions(profile, NULL, &extensions, err);
}

static void read_name_entry(const X509_NAME *name, int nid, char *out, size_t size)
{
    const X509_NAME_ENTRY *entry =
        X509_NAME_get_entry(name, X509_NAME_get_index_by_NID(name, nid, -1));
    uint8_t *text = NULL;
    if (entry && ASN1_STRING_to_UTF8(&text, X509_NAME_ENTRY_get_data(entry)) >= 0)
        usf_text_copy(out, size, (const char *)text);
    OPENSSL_free(text);
}

static usf_status read_hosts(const usf_cert *cert, cert_profile *out, usf_error *err)
{
    USF_OWNED(GENERAL_NAMES) *names = X509_get_ext_d2i(cert, NID_subject_alt_name, NULL, NULL);
    USF_OWNED(usf_buf) hosts = {.limit = sizeof out->hosts - 1};
    for (int i = 0; i < sk_GENERAL_NAME_num(names); i++) {
        const GENERAL_NAME *name = sk_GENERAL_NAME_value(names, i);
        const ASN1_STRING *value = name->d.ia5;
        char address[INET6_ADDRSTRLEN];
        if (name->type == GEN_DNS)
            USF_TRY(usf_buf_printf(&hosts, err, "%.*s ", value->length, value->data));
        else if (name->type == GEN_IPADD && (value->length == 4 || value->length == 16) &&
                 inet_ntop(value->length == 4 ? AF_INET : AF_INET6, value->data, address,
                           sizeof address))
            USF_TRY(usf_buf_printf(&hosts, err, "%s ", address));
    }
    usf_text_copy(out->hosts, sizeof out->hosts, usf_buf_text(&hosts));
    return USF_OK;
}

static usf_status read_usages(const usf_cert *cert, cert_profile *out, usf_error *err)
{
    USF_OWNED(EXTENDED_KEY_USAGE) *usages = X509_get_ext_d2i(cert, NID_ext_key_usage, NULL, NULL);
    USF_OWNED(usf_buf) list = {.limit = sizeof out->extended_key_usage - 1};
    for (int i = 0; i < sk_ASN1_OBJECT_num(usages); i++) {
        char oid[128];
        OBJ_obj2txt(oid, sizeof oid, sk_ASN1_OBJECT_value(usages, i), 1);
        USF_TRY(usf_buf_printf(&list, err, "%s ", oid));
    }
    usf_text_copy(out->extended_key_usage, sizeof out->extended_key_usage, usf_buf_text(&list));
    return USF_OK;
}

static usf_name urn_or_empty(const usf_cert *cert, const char *kind)
{
    usf_name name;
    usf_error absent;
    return usf_cert_urn(cert, kind, &name, &absent) == USF_OK ? name : (usf_name){0};
}

usf_status profile_from_certificate(const usf_cert *cert, cert_profile *out, usf_error *err)
{
    *out = (cert_profile){.role = urn_or_empty(cert, "role"),
                          .signer = urn_or_empty(cert, "signer"),
                          .service = urn_or_empty(cert, "service"),
                          .person = urn_or_empty(cert, "person"),
                          .authority = usf_cert_is_ca(cert),
                          .receives_keys = !usf_cert_is_ca(cert) && !usf_cert_can_sign(cert)};
    const X509_NAME *subject = X509_get_subject_name(cert);
    read_name_entry(subject, NID_commonName, out->subject, sizeof out->subject);
    read_name_entry(subject, NID_organizationName, out->organisation, sizeof out->organisation);
    USF_TRY(read_hosts(cert, out, err));
    return *out->role.text ? USF_OK : read_usages(cert, out, err);
}
