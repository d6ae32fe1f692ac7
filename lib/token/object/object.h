/* Internal. Objects in a token: their templates, their attributes, and searching for them. */
#pragma once

#include "token/provision.h"
#include "token/session/session.h"

/* template.c */

enum {
    USF_MAY_SIGN = 1 << 0,
    USF_MAY_VERIFY = 1 << 1,
    USF_MAY_ENCRYPT = 1 << 2,
    USF_MAY_DECRYPT = 1 << 3,
    USF_MAY_WRAP = 1 << 4,
    USF_MAY_UNWRAP = 1 << 5,
    USF_MAY_DERIVE = 1 << 6,
    USF_MAY_SIGN_RECOVER = 1 << 7,
    USF_MAY_LEAVE = 1 << 8,
};

/* The attribute behind each of those bits, in order, and the classes that have it. */
typedef struct {
    CK_ATTRIBUTE_TYPE attribute;
    const char *name;
    unsigned classes; /* Bit (1 << class) for each. */
} usf_use;

#define USF_USE_COUNT 9
extern const usf_use usf_uses[USF_USE_COUNT];

unsigned usf_purpose_uses(usf_key_purpose purpose, CK_KEY_TYPE type);
CK_OBJECT_CLASS usf_purpose_class(usf_key_purpose purpose);

/* It points into itself, so it is never copied. */
typedef struct {
    CK_ATTRIBUTE items[24];
    CK_ULONG numbers[24];
    CK_ULONG count;
} usf_template;

/* What a key is to be. With a label it is stored in the token; without, it is a session object. */
typedef struct {
    CK_OBJECT_CLASS class;
    CK_KEY_TYPE type;
    unsigned uses;
    const char *label;
    usf_view id;
} usf_shape;

void usf_template_bytes(usf_template *template, CK_ATTRIBUTE_TYPE type, usf_view bytes);
void usf_template_number(usf_template *template, CK_ATTRIBUTE_TYPE type, CK_ULONG number);
void usf_template_flag(usf_template *template, CK_ATTRIBUTE_TYPE type, bool flag);
/* Adds every attribute of the shape. Nothing may be added afterwards. */
void usf_template_finish(usf_template *template, const usf_session *session, usf_shape shape);

/* object.c */

typedef USF_LIST(CK_OBJECT_HANDLE) usf_handles;
USF_DEFINE_OWNED_LIST(usf_handles)

/* Appends the stored objects that match. The session must have been borrowed alone. */
usf_status usf_object_search(usf_session *session, usf_template *template, usf_handles *out,
                             usf_error *err);
usf_status usf_object_search_label(usf_session *session, CK_OBJECT_CLASS class, const char *label,
                                   usf_handles *out, usf_error *err);
/* An attribute that the object lacks is empty, or false. */
usf_status usf_object_bytes(const usf_key *object, CK_ATTRIBUTE_TYPE type, usf_buf *out,
                            usf_error *err);
usf_status usf_object_flag(const usf_key *object, CK_ATTRIBUTE_TYPE type, bool *out,
                           usf_error *err);
usf_status usf_object_number(const usf_key *object, CK_ATTRIBUTE_TYPE type, CK_ULONG *out,
                             usf_error *err);
usf_status usf_object_uses(const usf_key *object, unsigned *out, usf_error *err);

/* These make an object of the shape. `template` holds what else it needs. */
usf_status usf_object_generate_secret(usf_session *session, usf_shape shape, size_t bits,
                                      usf_key **out, usf_error *err);
usf_status usf_object_generate_pair(usf_session *session, usf_shape shape, usf_algorithm algorithm,
                                    usf_key **private_half, usf_key **public_half, usf_error *err);
usf_status usf_object_create(usf_session *session, usf_shape shape, usf_template *template,
                             usf_key **out, usf_error *err);
usf_status usf_object_unwrap(usf_key *unwrapping_key, CK_MECHANISM mechanism, usf_view wrapped,
                             usf_shape shape, usf_template *template, usf_key **out,
                             usf_error *err);

/* public.c */

typedef struct {
    uint8_t bytes[97];
    size_t len;
} usf_point;

/* A curve's CKA_EC_PARAMS. */
usf_view usf_curve_parameters(usf_key_type curve);
/* These give uncompressed points, without the DER around them. */
usf_status usf_point_of_key(const EVP_PKEY *key, usf_point *out, usf_error *err);
usf_status usf_point_of_object(const usf_key *object, usf_key_type curve, usf_point *out,
                               usf_error *err);
/* Refuses a point that is not on the curve. */
usf_status usf_point_to_key(usf_key_type curve, usf_view point, EVP_PKEY **out, usf_error *err);
/* From a public object, or from a private RSA one. */
usf_status usf_public_read(const usf_key *object, EVP_PKEY **out, usf_error *err);
usf_status usf_public_create(usf_session *session, usf_shape shape, const EVP_PKEY *key,
                             usf_key **out, usf_error *err);

/* provision.c */

/* Fails if the label is taken, and removes a public key that an interrupted run left under it. */
usf_status usf_label_claim(usf_session *session, const char *label, usf_error *err);
/* Appends the private and secret keys with this label, or all of them if it is NULL. */
usf_status usf_label_search(usf_session *session, const char *label, usf_handles *out,
                            usf_error *err);
CK_KEY_TYPE usf_algorithm_type(usf_algorithm algorithm);
