#include "token/transfer.h"

#include "token/provisioning/labels.h"

/* From NSS, whose attribute p11-kit's header does not have. */
#define ATTRIBUTE_NSS_DB 0xd5a0db00UL

void usf_carrier_cleanup(usf_carrier *carrier)
{
    usf_wrapped_cleanup(&carrier->wrapped);
}

usf_algorithm usf_transport_algorithm(usf_suite suite)
{
    return usf_suite_fits(suite, USF_KEY_RSA) ? USF_ALGORITHM_RSA3072 : USF_ALGORITHM_P256;
}

/* Private keys need RFC 5649. Tokens that list CKM_AES_KEY_WRAP_KWP mean another padding by
 * CKM_AES_KEY_WRAP_PAD, so KWP is preferred. */
static CK_MECHANISM mechanism_for(usf_session *session, CK_KEY_TYPE type)
{
    const usf_token *token = session->token;
    if (type == CKK_AES)
        return (CK_MECHANISM){token->settings.key_wrap_mechanism};
    if (token->settings.padded_wrap_mechanism)
        return (CK_MECHANISM){token->settings.padded_wrap_mechanism};
    CK_MECHANISM_INFO info;
    CK_RV result =
        usf_p11_module_raw(session, C_GetMechanismInfo, token->slot, USF_MECHANISM_KWP, &info);
    return (CK_MECHANISM){result == CKR_OK ? USF_MECHANISM_KWP : CKM_AES_KEY_WRAP_PAD};
}

static usf_shape shape_of(usf_algorithm algorithm, usf_key_purpose purpose)
{
    return usf_shape_for(purpose, usf_algorithm_type(algorithm));
}

static usf_status wrap(usf_key *wrapping_key, usf_key *key, usf_buf *out, usf_error *err)
{
    return usf_key_wrap_with(wrapping_key, mechanism_for(key->session, key->type), key, out, err);
}

static usf_status unwrap(usf_key *unwrapping_key, const usf_parcel *parcel, usf_shape shape,
                         usf_key **out, usf_error *err)
{
    usf_session *session = unwrapping_key->session;
    usf_template template = {0};
    usf_point point;
    if (shape.type == CKK_EC && usf_token_is_nss(session->token)) {
        USF_TRY(usf_point_of_key(parcel->public_key, &point, err));
        usf_template_bytes(&template, ATTRIBUTE_NSS_DB, (usf_view){point.bytes, point.len});
    }
    return usf_object_unwrap(unwrapping_key, mechanism_for(session, shape.type), parcel->wrapped,
                             shape, &template, out, err);
}

usf_status usf_parcel_generate(usf_key *wrapping_key, usf_algorithm algorithm, usf_buf *out,
                               EVP_PKEY **public_key, usf_error *err)
{
    usf_session *session = wrapping_key->session;
    usf_shape shape = shape_of(algorithm, USF_KEY_FOR_TRANSIT);
    USF_OWNED(usf_key) *key = NULL;
    USF_OWNED(usf_key) *public_half = NULL;
    if (shape.type == CKK_AES) {
        USF_TRY(usf_object_generate_secret(session, shape, 256, &key, err));
    } else {
        USF_TRY(usf_object_generate_pair(session, shape, algorithm, &key, &public_half, err));
        USF_TRY(usf_public_read(public_half, public_key, err));
    }
    return wrap(wrapping_key, key, out, err);
}

usf_status usf_parcel_open(usf_key *unwrapping_key, const usf_parcel *parcel,
                           usf_key_purpose purpose, usf_key **out, usf_error *err)
{
    return unwrap(unwrapping_key, parcel, shape_of(parcel->algorithm, purpose), out, err);
}

usf_status usf_parcel_rewrap(usf_key *unwrapping_key, const usf_parcel *parcel,
                             usf_key *wrapping_key, usf_buf *out, usf_error *err)
{
    USF_OWNED(usf_key) *key = NULL;
    USF_TRY(usf_parcel_open(unwrapping_key, parcel, USF_KEY_FOR_TRANSIT, &key, err));
    return wrap(wrapping_key, key, out, err);
}

/* NSS gives an unwrapped private key every use of its type, whatever the template says, but it does
 * obey the template of a copy. That template must not have the class and the type, which are its
 * first two attributes. */
static usf_status install_by_copy(usf_key *unwrapping_key, const usf_parcel *parcel,
                                  usf_shape shape, usf_error *err)
{
    USF_OWNED(usf_key) *key = NULL;
    USF_TRY(unwrap(unwrapping_key, parcel, (usf_shape){shape.class, shape.type}, &key, err));
    usf_template template = {0};
    usf_template_finish(&template, key->session, shape);
    return usf_object_copy(key, template.items + 2, template.count - 2, shape, err);
}

usf_status usf_parcel_install(usf_key *unwrapping_key, const usf_parcel *parcel, const char *label,
                              const usf_id *id, usf_key_purpose purpose, usf_error *err)
{
    usf_session *session = unwrapping_key->session;
    usf_shape shape = shape_of(parcel->algorithm, purpose);
    shape.label = label;
    shape.id = usf_view_array(id->bytes);
    USF_TRY(usf_label_claim(session, label, err));
    USF_OWNED(usf_key) *key = NULL;
    if (!parcel->public_key)
        return unwrap(unwrapping_key, parcel, shape, &key, err);
    /* The public half goes first, so that a private key is never there without it. */
    USF_OWNED(usf_key) *public_half = NULL;
    USF_TRY(usf_object_create_public(session, usf_shape_public(shape), parcel->public_key,
                                     &public_half, err));
    usf_status status = usf_token_is_nss(session->token)
                            ? install_by_copy(unwrapping_key, parcel, shape, err)
                            : unwrap(unwrapping_key, parcel, shape, &key, err);
    public_half->temporary = status != USF_OK;
    return status;
}

usf_status usf_parcel_receive(usf_key_ref *transport_key, const usf_carrier *carrier,
                              const usf_parcel *parcel, const char *label, const usf_id *id,
                              usf_key_purpose purpose, usf_error *err)
{
    USF_OWNED(usf_held_key) transport = {0};
    USF_OWNED(usf_key) *unwrapping_key = NULL;
    USF_TRY(usf_key_hold(transport_key, &transport, err));
    USF_TRY(usf_suite_unwrap(carrier->suite, transport.key, &carrier->id, &carrier->wrapped,
                             USF_KEY_FOR_UNWRAPPING, &unwrapping_key, err));
    return usf_parcel_install(unwrapping_key, parcel, label, id, purpose, err);
}

usf_status usf_key_from_secret(usf_session *session, const usf_secret *secret,
                               usf_key_purpose purpose, usf_key **out, usf_error *err)
{
    usf_template template = {0};
    usf_template_bytes(&template, CKA_VALUE, (usf_view){secret->bytes, secret->len});
    return usf_object_create(session, shape_of(USF_ALGORITHM_AES256, purpose), &template, out, err);
}
