/* Showing that a key in a token is a certain key, without learning its value. */
#include "token/key/ref.h"

usf_status usf_key_prove_signing(usf_key *key, EVP_PKEY *public_key, usf_error *err)
{
    usf_digest challenge;
    USF_OWNED(usf_buf) signature = {0};
    USF_TRY(usf_random(challenge.bytes, sizeof challenge.bytes, err));
    USF_TRY(usf_key_sign(key, &challenge, &signature, err));
    return usf_signature_verify(public_key, &challenge, usf_buf_view(&signature), err);
}

/* For an EC key that may only derive: wraps a throwaway key to the public key, and has the private
 * key unwrap it. */
static usf_status prove_by_agreeing(usf_key *private_key, EVP_PKEY *public_key, usf_error *err)
{
    const usf_id key_id = {0};
    USF_OWNED(usf_key) *key = NULL;
    USF_TRY(usf_key_generate(private_key->session, USF_KEY_FOR_TRANSIT, 256, &key, err));
    USF_OWNED(usf_wrapped) wrapped = {0};
    usf_suite suite = USF_SUITE_ECDH_X963_SHA256;
    if (usf_suite_wrap_ecdh(suite, key, &key_id, public_key, &wrapped, err) != USF_OK) {
        suite = USF_SUITE_ECDH_NULL;
        USF_TRY(usf_suite_wrap_ecdh(suite, key, &key_id, public_key, &wrapped, err));
    }
    USF_OWNED(usf_key) *copy = NULL;
    return usf_suite_unwrap(suite, private_key, &key_id, &wrapped, USF_KEY_FOR_UNWRAPPING, &copy,
                            err);
}

usf_status usf_key_prove_pair(usf_key *key, EVP_PKEY *public_key, usf_error *err)
{
    if ((key->type == CKK_EC) != (EVP_PKEY_get_base_id(public_key) == EVP_PKEY_EC))
        return usf_fail(err, USF_REJECTED, "key-mismatch", "it is another type of key");
    if (key->type == CKK_RSA) {
        USF_OWNED(EVP_PKEY) *own = NULL;
        USF_TRY(usf_public_read(key, &own, err));
        return EVP_PKEY_eq(own, public_key) == 1
                   ? USF_OK
                   : usf_fail(err, USF_REJECTED, "key-mismatch", "it has another modulus");
    }
    bool signs = false;
    bool derives = false;
    USF_TRY(usf_object_flag(key, CKA_SIGN, &signs, err));
    if (signs)
        return usf_key_prove_signing(key, public_key, err);
    USF_TRY(usf_object_flag(key, CKA_DERIVE, &derives, err));
    return derives ? prove_by_agreeing(key, public_key, err)
                   : usf_fail(err, USF_REJECTED, "key-mismatch", "it has no use");
}

usf_status usf_key_make_witness(usf_key *key, usf_key_purpose purpose, usf_buf *out, usf_error *err)
{
    if (purpose == USF_KEY_FOR_MAC) {
        uint8_t mac[USF_MAC_SIZE];
        USF_TRY(usf_key_cmac(key, usf_view_text(USF_WITNESS_TEXT), mac, err));
        return usf_buf_append(out, usf_view_array(mac), err);
    }
    USF_OWNED(usf_key) *throwaway = NULL;
    USF_TRY(usf_key_generate(key->session, USF_KEY_FOR_TRANSIT, 256, &throwaway, err));
    return usf_key_wrap(key, throwaway, out, err);
}

usf_status usf_key_prove_witness(usf_key *key, usf_key_purpose purpose, usf_view witness,
                                 usf_error *err)
{
    USF_OWNED(usf_key) *throwaway = NULL;
    if (purpose == USF_KEY_FOR_STORAGE)
        return usf_key_unwrap(key, witness, USF_KEY_FOR_TRANSIT, &throwaway, err);
    USF_OWNED(usf_buf) mac = {0};
    USF_TRY(usf_key_make_witness(key, purpose, &mac, err));
    if (!usf_view_equal(usf_buf_view(&mac), witness))
        return usf_fail(err, USF_REJECTED, "key-mismatch", "its AES-CMAC is not the expected one");
    return USF_OK;
}
