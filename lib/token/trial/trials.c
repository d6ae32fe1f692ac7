/* The self-tests that no service runs. */
#include "token/object/object.h"
#include "token/selftest.h"
#include "token/transfer.h"

usf_status usf_selftest_signing(usf_token *token, usf_key_type type, usf_error *err)
{
    static const usf_algorithm algorithms[] = {[USF_KEY_P256] = USF_ALGORITHM_P256,
                                               [USF_KEY_P384] = USF_ALGORITHM_P384,
                                               [USF_KEY_RSA] = USF_ALGORITHM_RSA3072};
    usf_shape shape = {CKO_PRIVATE_KEY, usf_algorithm_type(algorithms[type]), USF_MAY_SIGN};
    USF_OWNED(usf_session) *session = NULL;
    USF_OWNED(usf_key) *key = NULL;
    USF_OWNED(usf_key) *public_half = NULL;
    USF_OWNED(EVP_PKEY) *public_key = NULL;
    USF_TRY(usf_token_borrow(token, &session, err));
    USF_TRY(usf_object_generate_pair(session, shape, algorithms[type], &key, &public_half, err));
    USF_TRY(usf_public_read(public_half, &public_key, err));
    return usf_key_prove_signing(key, public_key, err);
}

usf_status usf_selftest_transfer(usf_token *token, usf_error *err)
{
    USF_OWNED(usf_session) *session = NULL;
    USF_OWNED(usf_key) *storage = NULL;
    USF_OWNED(usf_key) *copy = NULL;
    USF_OWNED(EVP_PKEY) *public_key = NULL;
    USF_OWNED(usf_buf) wrapped = {0};
    USF_TRY(usf_token_borrow(token, &session, err));
    USF_TRY(usf_key_generate(session, USF_KEY_FOR_STORAGE, 256, &storage, err));
    USF_TRY(usf_parcel_generate(storage, USF_ALGORITHM_P256, &wrapped, &public_key, err));
    usf_parcel parcel = {USF_ALGORITHM_P256, public_key, usf_buf_view(&wrapped)};
    USF_TRY(usf_parcel_open(storage, &parcel, USF_KEY_FOR_SIGNING, &copy, err));
    return usf_key_prove_signing(copy, public_key, err);
}

usf_status usf_selftest_import(usf_token *token, usf_error *err)
{
    USF_OWNED(usf_secret) *value = NULL;
    USF_TRY(usf_secret_new(&value, err));
    value->len = 32;
    USF_TRY(usf_random(value->bytes, value->len, err));
    USF_OWNED(usf_session) *session = NULL;
    USF_OWNED(usf_key) *first = NULL;
    USF_OWNED(usf_key) *second = NULL;
    USF_OWNED(usf_key) *copy = NULL;
    USF_OWNED(usf_buf) wrapped = {0};
    USF_TRY(usf_token_borrow(token, &session, err));
    USF_TRY(usf_key_from_secret(session, value, USF_KEY_FOR_STORAGE, &first, err));
    USF_TRY(usf_key_from_secret(session, value, USF_KEY_FOR_STORAGE, &second, err));
    USF_TRY(usf_parcel_generate(first, USF_ALGORITHM_AES256, &wrapped, NULL, err));
    return usf_key_unwrap(second, usf_buf_view(&wrapped), USF_KEY_FOR_TRANSIT, &copy, err);
}

usf_status usf_selftest_confinement(usf_token *token, usf_error *err)
{
    USF_OWNED(usf_session) *session = NULL;
    USF_OWNED(usf_key) *storage = NULL;
    USF_OWNED(usf_key) *master = NULL;
    USF_OWNED(usf_buf) out = {0};
    USF_TRY(usf_token_borrow(token, &session, err));
    USF_TRY(usf_key_generate(session, USF_KEY_FOR_STORAGE, 256, &storage, err));
    USF_TRY(usf_key_generate(session, USF_KEY_FOR_MASTER, 256, &master, err));
    /* The refusal below means something only where wrapping works at all. */
    USF_TRY(usf_key_wrap(storage, master, &out, err));
    if (usf_key_wrap(master, storage, &out, err) == USF_OK)
        return usf_fail(err, USF_REJECTED, "selftest-failed",
                        "it wraps a key that is not extractable");
    if (usf_key_encrypt(storage, (usf_view){0}, usf_view_text("text"), &out, err) == USF_OK)
        return usf_fail(err, USF_REJECTED, "selftest-failed",
                        "it encrypts with a key that may only wrap");
    return USF_OK;
}
