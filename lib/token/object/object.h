/* Objects in a token: their templates, their attributes, and making and finding them. Private to
 * lib/token. */
#pragma once

#include "token/provision.h"
#include "token/session/session.h"

struct usf_key {
    usf_session *session;
    CK_OBJECT_HANDLE handle;
    CK_KEY_TYPE type;
    bool temporary; /* Freeing it destroys the object. */
};

/* names.c */

CK_KEY_TYPE usf_algorithm_type(usf_algorithm algorithm);

/* template.c */

enum {
    /* What a key may be used for. */
    USF_MAY_SIGN = 1 << 0,
    USF_MAY_VERIFY = 1 << 1,
    USF_MAY_ENCRYPT = 1 << 2,
    USF_MAY_DECRYPT = 1 << 3,
    USF_MAY_WRAP = 1 << 4,
    USF_MAY_UNWRAP = 1 << 5,
    USF_MAY_DERIVE = 1 << 6,
    USF_MAY_SIGN_RECOVER = 1 << 7,
    USF_MAY_LEAVE = 1 << 8, /* CKA_EXTRACTABLE: it may be wrapped. */
};

/* The attribute behind each of those bits, in order, and the classes that have it. */
typedef struct {
    CK_ATTRIBUTE_TYPE attribute;
    const char *name;
    unsigned classes; /* Bit (1 << class) for each. */
} usf_use;

#define USF_USE_COUNT 9
extern const usf_use usf_uses[USF_USE_COUNT];

/* A PKCS#11 template under construction. Zeroed, it is empty. `items` points into `numbers`, so
 * never copy one. Bytes that are added to it are borrowed. */
typedef struct {
    CK_ATTRIBUTE items[24];
    CK_ULONG numbers[24];
    CK_ULONG count;
} usf_template;

/* The shape of a key: all the attributes that we ask for when it is made, and check afterwards.
 * With a label, the key is stored in the token. Without one, it is a session object. */
typedef struct {
    CK_OBJECT_CLASS class;
    CK_KEY_TYPE type;
    unsigned uses; /* USF_MAY_* bits. */
    const char *label;
    usf_view id;
    bool derived; /* It is made by C_DeriveKey. */
} usf_shape;

CK_OBJECT_CLASS usf_purpose_class(usf_key_purpose purpose);
/* The shape of a private or secret session object that has this purpose. */
usf_shape usf_shape_for(usf_key_purpose purpose, CK_KEY_TYPE type);
/* The shape of the public half of a private key. */
usf_shape usf_shape_public(usf_shape shape);

void usf_template_bytes(usf_template *template, CK_ATTRIBUTE_TYPE type, usf_view bytes);
void usf_template_number(usf_template *template, CK_ATTRIBUTE_TYPE type, CK_ULONG number);
void usf_template_flag(usf_template *template, CK_ATTRIBUTE_TYPE type, bool flag);
/* Adds every attribute of the shape. Nothing may be added afterwards. */
void usf_template_finish(usf_template *template, const usf_session *session, usf_shape shape);

/* object.c */

/* A key with no handle yet. */
usf_status usf_key_new(usf_session *session, CK_KEY_TYPE type, bool temporary, usf_key **out,
                       usf_error *err);

typedef USF_LIST(CK_OBJECT_HANDLE) usf_handles;
USF_DEFINE_OWNED_LIST(usf_handles)

/* Appends the stored objects that match. The session must have been borrowed alone. */
usf_status usf_object_search(usf_session *session, usf_template *template, usf_handles *out,
                             usf_error *err);
/* A NULL label matches all. */
usf_status usf_object_search_label(usf_session *session, CK_OBJECT_CLASS class, const char *label,
                                   usf_handles *out, usf_error *err);
/* The same for private and secret keys. */
usf_status usf_object_search_keys(usf_session *session, const char *label, usf_handles *out,
                                  usf_error *err);
/* An attribute that the object lacks is empty, or false. */
usf_status usf_object_bytes(const usf_key *object, CK_ATTRIBUTE_TYPE type, usf_buf *out,
                            usf_error *err);
usf_status usf_object_flag(const usf_key *object, CK_ATTRIBUTE_TYPE type, bool *out,
                           usf_error *err);
usf_status usf_object_number(const usf_key *object, CK_ATTRIBUTE_TYPE type, CK_ULONG *out,
                             usf_error *err);

/* protection.c */

/* What a token says of a private or secret key. */
typedef struct {
    unsigned uses;
    bool sensitive;
    bool private;
    bool modifiable;
    bool stored;
    bool says_extractable; /* False if the token does not have that attribute. */
} usf_protection;

/* Takes one PKCS#11 call, unless the key lacks one of the attributes. */
usf_status usf_protection_read(const usf_key *key, usf_protection *out, usf_error *err);
/* Appends ", is modifiable", ", may decrypt" and so on, for each way in which the key differs from
 * the shape. It appends nothing if the key fits. */
usf_status usf_protection_faults(const usf_key *key, usf_protection found, usf_shape shape,
                                 usf_buf *out, usf_error *err);
/* The same for two faults that an earlier release did not look for: a key that can be used without
 * the PIN, and one that does not say whether it is extractable. A new key with either is refused. A
 * key that is already in use is only reported, by usf_token_weak_keys. */
usf_status usf_protection_weaknesses(const usf_token *token, usf_protection found, usf_buf *out,
                                     usf_error *err);
/* Whether a holder of the PIN could get the key's value, although the shape says otherwise. */
bool usf_protection_exposes(usf_protection found, usf_shape shape);
/* Reads back the key that `function` has just made, and destroys it unless it has the shape.
 * USF_INTERNAL: "key-exposed" if its value could be had, and otherwise "token-refused". */
usf_status usf_protection_confirm(usf_key *key, usf_shape shape, const char *function,
                                  usf_error *err);

/* make.c: each makes an object of the shape, and confirms its protection. `template` holds what
 * else the object needs. */

usf_status usf_object_generate_secret(usf_session *session, usf_shape shape, size_t bits,
                                      usf_key **out, usf_error *err);
usf_status usf_object_generate_pair(usf_session *session, usf_shape shape, usf_algorithm algorithm,
                                    usf_key **private_half, usf_key **public_half, usf_error *err);
usf_status usf_object_create(usf_session *session, usf_shape shape, usf_template *template,
                             usf_key **out, usf_error *err);
usf_status usf_object_create_public(usf_session *session, usf_shape shape, const EVP_PKEY *key,
                                    usf_key **out, usf_error *err);
/* This and the next fail with USF_REJECTED, "unwrap-failed", if bytes from outside are the
 * cause. */
usf_status usf_object_unwrap(usf_key *unwrapping_key, CK_MECHANISM mechanism, usf_view wrapped,
                             usf_shape shape, usf_template *template, usf_key **out,
                             usf_error *err);
/* Derives an AES-256 session object. If `uses` has USF_MAY_UNWRAP, the peer's key in the mechanism
 * counts as bytes from outside. */
usf_status usf_object_derive(usf_key *base, CK_MECHANISM mechanism, unsigned uses, usf_key **out,
                             usf_error *err);
/* `changes` is a whole template, and `shape` what it should lead to. */
usf_status usf_object_copy(usf_key *original, CK_ATTRIBUTE *changes, CK_ULONG count,
                           usf_shape shape, usf_error *err);

/* public.c */

typedef struct {
    uint8_t bytes[97];
    size_t len;
} usf_point;

/* A curve's CKA_EC_PARAMS, and the curve of an EC object. */
usf_view usf_curve_parameters(usf_key_type curve);
usf_status usf_curve_of_object(const usf_key *object, usf_key_type *out, usf_error *err);
/* These give uncompressed points, without the DER around them. */
usf_status usf_point_of_key(const EVP_PKEY *key, usf_point *out, usf_error *err);
usf_status usf_point_of_object(const usf_key *object, usf_key_type curve, usf_point *out,
                               usf_error *err);
/* Refuses a point that is not on the curve. */
usf_status usf_point_to_key(usf_key_type curve, usf_view point, EVP_PKEY **out, usf_error *err);
/* From a public object, or from a private RSA one. */
usf_status usf_public_read(const usf_key *object, EVP_PKEY **out, usf_error *err);
/* Adds the key's value to a template, which then points into `storage`. */
usf_status usf_public_to_template(const EVP_PKEY *key, usf_buf *storage, usf_template *template,
                                  usf_error *err);
