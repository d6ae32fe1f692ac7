/* Materials and rounds, and their encoding as an envelope's signed attributes. */
#include "format/envelope/attributes.h"

#include <stdio.h>
#include <string.h>

#define ID_UNISUF "1.2.840.113556.1.8000.2554.404.250.26293.17785.43253.10584314.14783861"

static const struct {
    const char *name;
    const char *signer;
} materials[] = {
    [USF_MATERIAL_NONE] = {"data", ""},
    [USF_MATERIAL_ENCASED_SOFTWARE] = {"encased-software", "vcm"},
    [USF_MATERIAL_SOFTWARE_LIST] = {"software-list", "vcm"},
    [USF_MATERIAL_DOWNLOAD_INSTRUCTIONS] = {"download-instructions", "pda"},
    [USF_MATERIAL_DKM] = {"dkm", "pda"},
    [USF_MATERIAL_SKA] = {"ska", "psa"},
    [USF_MATERIAL_MKM] = {"mkm", "psa"},
    [USF_MATERIAL_INSTALLATION_INSTRUCTIONS] = {"installation-instructions", "pia"},
    [USF_MATERIAL_IKM] = {"ikm", "pia"},
    [USF_MATERIAL_VUUP] = {"vuup", "vcm"},
    [USF_MATERIAL_VUUP_URL] = {"vuup-url", "vcm"},
};

typedef struct {
    ASN1_OCTET_STRING *nonce;
    ASN1_GENERALIZEDTIME *expires;
    ASN1_IA5STRING *vin;
} der_round;

/* clang-format off */
ASN1_SEQUENCE(der_round) = {
    ASN1_SIMPLE(der_round, nonce, ASN1_OCTET_STRING),
    ASN1_SIMPLE(der_round, expires, ASN1_GENERALIZEDTIME),
    ASN1_OPT(der_round, vin, ASN1_IA5STRING),
} static_ASN1_SEQUENCE_END(der_round)

ASN1_ITEM_TEMPLATE(sorted_attributes) =
    ASN1_EX_TEMPLATE_TYPE(ASN1_TFLG_SET_OF, 0, attributes, X509_ATTRIBUTE)
static_ASN1_ITEM_TEMPLATE_END(sorted_attributes)

USF_DEFINE_OWNED_ASN1(der_round)
USF_DEFINE_OWNED_ASN1(ASN1_TIME)
/* clang-format on */

const char *usf_material_name(usf_material material)
{
    return materials[material].name;
}

bool usf_material_parse(const char *name, usf_material *out)
{
    for (size_t i = USF_MATERIAL_NONE + 1; i < USF_COUNT(materials); i++) {
        if (strcmp(materials[i].name, name) == 0) {
            *out = (usf_material)i;
            return true;
        }
    }
    return false;
}

const char *usf_material_signer(usf_material material)
{
    return materials[material].signer;
}

bool usf_round_equal(const usf_round *a, const usf_round *b)
{
    return usf_id_equal(&a->nonce, &b->nonce) && a->expires == b->expires &&
           usf_vin_equal(&a->vin, &b->vin);
}

/* Made once, and kept for the life of the process. */
static ASN1_OBJECT *content_types[USF_COUNT(materials)];
static ASN1_OBJECT *first_published_type;
static ASN1_OBJECT *round_type; /* Made last: if it is there, all are. */

static void make_identifiers(void)
{
    content_types[USF_MATERIAL_NONE] = OBJ_nid2obj(NID_pkcs7_data);
    for (unsigned i = USF_MATERIAL_NONE + 1; i < USF_COUNT(materials); i++) {
        char text[sizeof ID_UNISUF ".1.4294967295"];
        snprintf(text, sizeof text, ID_UNISUF ".1.%u", i);
        content_types[i] = OBJ_txt2obj(text, 1);
        if (!content_types[i])
            return;
    }
    first_published_type = OBJ_txt2obj(ID_UNISUF ".2.2", 1);
    if (first_published_type)
        round_type = OBJ_txt2obj(ID_UNISUF ".2.1", 1);
}

static usf_status need_identifiers(usf_error *err)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, make_identifiers);
    return round_type ? USF_OK : usf_fail_memory(err);
}

static bool add_bytes(usf_attributes **attributes, const ASN1_OBJECT *type, int tag, usf_view bytes)
{
    return X509at_add1_attr_by_OBJ(attributes, type, tag, bytes.data, (int)bytes.len) != NULL;
}

static usf_status add_round(usf_attributes **attributes, const usf_round *round, usf_error *err)
{
    USF_OWNED(der_round) *value = usf_der_new(der_round);
    if (value && *round->vin.text)
        value->vin = ASN1_IA5STRING_new();
    if (!value || !usf_der_set(value->nonce, usf_view_array(round->nonce.bytes)) ||
        !ASN1_GENERALIZEDTIME_set(value->expires, (time_t)round->expires) ||
        (*round->vin.text && !usf_der_set(value->vin, usf_view_text(round->vin.text))))
        return usf_fail_openssl(err, USF_INTERNAL, "internal", "cannot encode the round");
    USF_OWNED(usf_buf) der = {0};
    USF_TRY(usf_der_encode(value, ASN1_ITEM_rptr(der_round), &der, err));
    if (!add_bytes(attributes, round_type, V_ASN1_SEQUENCE, usf_buf_view(&der)))
        return usf_fail_memory(err);
    return USF_OK;
}

static usf_status add_first_published(usf_attributes **attributes, usf_time when, usf_error *err)
{
    USF_OWNED(ASN1_TIME) *time = ASN1_GENERALIZEDTIME_set(NULL, (time_t)when);
    if (!time ||
        !add_bytes(attributes, first_published_type, V_ASN1_GENERALIZEDTIME, usf_der_view(time)))
        return usf_fail_openssl(err, USF_INTERNAL, "internal", "cannot encode signed attributes");
    return USF_OK;
}

usf_status usf_claims_encode(const usf_claims *claims, usf_buf *out, usf_error *err)
{
    USF_TRY(need_identifiers(err));
    USF_OWNED(usf_attributes) *attributes = NULL;
    USF_OWNED(ASN1_TIME) *time = ASN1_TIME_set(NULL, (time_t)claims->signed_at);
    if (!time ||
        !X509at_add1_attr_by_NID(&attributes, NID_pkcs9_contentType, V_ASN1_OBJECT,
                                 (const uint8_t *)content_types[claims->material], -1) ||
        !add_bytes(&attributes, OBJ_nid2obj(NID_pkcs9_signingTime), time->type,
                   usf_der_view(time)) ||
        !add_bytes(&attributes, OBJ_nid2obj(NID_pkcs9_messageDigest), V_ASN1_OCTET_STRING,
                   usf_view_array(claims->digest.bytes)))
        return usf_fail_openssl(err, USF_INTERNAL, "internal", "cannot encode signed attributes");
    if (claims->material != USF_MATERIAL_NONE)
        USF_TRY(add_round(&attributes, &claims->round, err));
    if (claims->first_published)
        USF_TRY(add_first_published(&attributes, claims->first_published, err));
    return usf_der_encode(attributes, ASN1_ITEM_rptr(sorted_attributes), out, err);
}

static usf_status lacks(const char *what, usf_error *err)
{
    return usf_fail(err, USF_MALFORMED, "malformed-envelope",
                    "the envelope's signed %s is missing or damaged", what);
}

static usf_status decode_material(const usf_attributes *attributes, usf_material *out,
                                  usf_error *err)
{
    const ASN1_OBJECT *type = usf_attribute_content_type(attributes);
    if (!type)
        return lacks("content type", err);
    for (size_t i = 0; i < USF_COUNT(materials); i++) {
        *out = (usf_material)i;
        if (OBJ_cmp(type, content_types[i]) == 0)
            return USF_OK;
    }
    char text[128] = "";
    OBJ_obj2txt(text, sizeof text, type, 1);
    return usf_fail(err, USF_REJECTED, "wrong-material",
                    "the envelope has the unknown content type %s", text);
}

static usf_status decode_round(const usf_attributes *attributes, usf_round *out, usf_error *err)
{
    USF_OWNED(der_round) *value = usf_der_decode_strict(
        usf_der_sequence(usf_attribute_value(attributes, round_type)), ASN1_ITEM_rptr(der_round));
    if (!value || !usf_der_get(value->nonce, out->nonce.bytes, sizeof out->nonce.bytes) ||
        !usf_der_time(value->expires, &out->expires))
        return lacks("round", err);
    usf_vin text = {{0}};
    if (value->vin && (!usf_der_get(value->vin, text.text, sizeof text.text - 1) ||
                       usf_vin_parse(text.text, &out->vin, err) != USF_OK))
        return lacks("VIN", err);
    return USF_OK;
}

usf_status usf_claims_decode(const usf_attributes *attributes, usf_claims *out, usf_error *err)
{
    *out = (usf_claims){0};
    USF_TRY(need_identifiers(err));
    USF_TRY(decode_material(attributes, &out->material, err));
    const ASN1_TYPE *digest = usf_attribute_value(attributes, OBJ_nid2obj(NID_pkcs9_messageDigest));
    if (!digest || digest->type != V_ASN1_OCTET_STRING ||
        !usf_der_get(digest->value.octet_string, out->digest.bytes, sizeof out->digest.bytes))
        return lacks("message digest", err);
    if (!usf_attribute_time(attributes, OBJ_nid2obj(NID_pkcs9_signingTime), &out->signed_at))
        return lacks("signing time", err);
    if (X509at_get_attr_by_OBJ(attributes, first_published_type, -1) >= 0 &&
        (!usf_attribute_time(attributes, first_published_type, &out->first_published) ||
         out->first_published <= 0))
        return lacks("time of first publication", err);
    return out->material == USF_MATERIAL_NONE ? USF_OK : decode_round(attributes, &out->round, err);
}
