#include "token/trial/trial.h"

#include <string.h>

#define SEGMENT_SIZE 15360

static const uint8_t sample_bytes[SEGMENT_SIZE] = "a segment of the default size";
static const usf_view sample = {sample_bytes, sizeof sample_bytes};
static const uint8_t header_bytes[] = "its header";
static const usf_view header = {header_bytes, sizeof header_bytes};

usf_status usf_trial_conclude(usf_status status, const char *name, usf_error *err)
{
    if (status == USF_OK)
        return USF_OK;
    if (usf_error_is(err, "key-exposed")) {
        usf_error_set(err, USF_REJECTED, "selftest-failed", "%s", err->message);
        usf_error_hint(err, "it was a throwaway key, and is destroyed; no setting mends this");
    }
    usf_error_prefix(err, "self-test of %s", name);
    return usf_failure(err);
}

static usf_status test_mac(usf_key_ref *mac_key, usf_error *err)
{
    USF_OWNED(usf_held_key) held = {0};
    USF_TRY(usf_key_hold(mac_key, &held, err));
    uint8_t macs[3][USF_MAC_SIZE];
    for (size_t i = 0; i < USF_COUNT(macs); i++)
        USF_TRY(usf_key_cmac(held.key, usf_view_slice(sample, i % 2, sizeof(usf_digest)), macs[i],
                             err));
    return usf_trial_expect(memcmp(macs[0], macs[2], USF_MAC_SIZE) == 0 &&
                                memcmp(macs[0], macs[1], USF_MAC_SIZE) != 0,
                            "AES-CMAC does not follow its message", err);
}

usf_status usf_selftest_mac(usf_key_ref *mac_key, usf_error *err)
{
    return usf_trial_conclude(test_mac(mac_key, err), "AES-CMAC", err);
}

static usf_status encrypt_twice(usf_key *key, usf_error *err)
{
    USF_OWNED(usf_buf) first = {0};
    USF_OWNED(usf_buf) second = {0};
    USF_TRY(usf_key_encrypt(key, header, sample, &first, err));
    USF_TRY(usf_key_encrypt(key, header, sample, &second, err));
    return usf_trial_expect(memcmp(first.data, second.data, usf_key_iv_size(key)) != 0,
                            "AES-GCM repeats its IV", err);
}

static usf_status test_encryption(usf_token *token, usf_error *err)
{
    USF_OWNED(usf_held_key) held = {0};
    USF_TRY(usf_token_borrow(token, &held.session, err));
    USF_TRY(usf_key_generate(held.session, USF_KEY_FOR_CONTENT, 256, &held.key, err));
    return encrypt_twice(held.key, err);
}

usf_status usf_selftest_encryption(usf_token *token, usf_error *err)
{
    return usf_trial_conclude(test_encryption(token, err), "AES-GCM", err);
}

static usf_status test_storage(usf_key_ref *storage_key, size_t bits, usf_error *err)
{
    USF_OWNED(usf_held_key) storage = {0};
    USF_OWNED(usf_key) *key = NULL;
    USF_OWNED(usf_buf) stored = {0};
    USF_TRY(usf_key_hold(storage_key, &storage, err));
    USF_TRY(usf_key_generate(storage.session, USF_KEY_FOR_TRANSIT, bits, &key, err));
    USF_TRY(usf_key_wrap(storage.key, key, &stored, err));

    USF_OWNED(usf_key) *copy = NULL;
    USF_OWNED(usf_key) *master = NULL;
    USF_OWNED(usf_buf) direct = {0};
    USF_OWNED(usf_buf) moved = {0};
    USF_TRY(usf_key_unwrap(storage.key, usf_buf_view(&stored), USF_KEY_FOR_TRANSIT, &copy, err));
    USF_TRY(usf_key_generate(storage.session, USF_KEY_FOR_MASTER, 256, &master, err));
    USF_TRY(usf_key_wrap(master, key, &direct, err));
    USF_TRY(usf_key_wrap(master, copy, &moved, err));
    USF_TRY(usf_trial_expect(usf_view_equal(usf_buf_view(&direct), usf_buf_view(&moved)),
                             "a key that was stored does not come back the same", err));
    /* Only software keys encrypt, and they are of this size. */
    if (bits != 256)
        return USF_OK;
    usf_key_cleanup(&copy);
    USF_TRY(usf_key_unwrap(storage.key, usf_buf_view(&stored), USF_KEY_FOR_ENCRYPTING, &copy, err));
    return encrypt_twice(copy, err);
}

usf_status usf_selftest_storage(usf_key_ref *storage_key, usf_error *err)
{
    for (size_t bits = 128; bits <= 256; bits += 128)
        USF_TRY(usf_trial_conclude(test_storage(storage_key, bits, err), "stored keys", err));
    return USF_OK;
}

/* Has the token wrap a fresh key with the suite. OpenSSL unwraps it, and so learns its value. */
static usf_status send_key(usf_session *session, usf_suite suite, EVP_PKEY *recipient,
                           usf_key_purpose purpose, usf_key **key, usf_aes_value *value,
                           usf_error *err)
{
    USF_OWNED(usf_carrier) carrier = {suite};
    USF_TRY(usf_id_random(&carrier.id, err));
    USF_TRY(usf_key_generate(session, purpose, 256, key, err));
    USF_TRY(usf_suite_wrap(suite, *key, &carrier.id, recipient, &carrier.wrapped, err));
    return usf_openssl_peer_receive(recipient, &carrier, value, err);
}

/* A content key goes straight to the vehicle, and a stored key under a master key. */
static usf_status test_suite(usf_token *token, usf_suite suite, usf_algorithm algorithm,
                             usf_error *err)
{
    USF_OWNED(EVP_PKEY) *vehicle = NULL;
    USF_OWNED(usf_session) *session = NULL;
    USF_TRY(usf_openssl_peer_make_pair(algorithm, true, &vehicle, err));
    USF_TRY(usf_token_borrow(token, &session, err));
    USF_OWNED(usf_key) *content = NULL;
    USF_OWNED(usf_key) *master = NULL;
    usf_aes_value content_value;
    usf_aes_value master_value;
    USF_TRY(send_key(session, suite, vehicle, USF_KEY_FOR_CONTENT, &content, &content_value, err));
    USF_TRY(send_key(session, suite, vehicle, USF_KEY_FOR_MASTER, &master, &master_value, err));

    USF_OWNED(usf_buf) wrapped = {0};
    USF_OWNED(usf_buf) sealed = {0};
    USF_TRY(usf_key_wrap(master, content, &wrapped, err));
    USF_TRY(usf_openssl_peer_unwrap(&master_value, usf_buf_view(&wrapped), &content_value, err));
    USF_TRY(usf_key_encrypt(content, header, sample, &sealed, err));
    return usf_openssl_peer_check_sealed(&content_value, header, sample, usf_key_iv_size(content),
                                         usf_buf_view(&sealed), err);
}

usf_status usf_selftest_suite(usf_token *token, usf_suite suite, usf_error *err)
{
    static const usf_algorithm algorithms[] = {[USF_KEY_P256] = USF_ALGORITHM_P256,
                                               [USF_KEY_P384] = USF_ALGORITHM_P384,
                                               [USF_KEY_RSA] = USF_ALGORITHM_RSA2048};
    for (usf_key_type type = USF_KEY_P256; type <= USF_KEY_RSA; type++)
        if (usf_suite_fits(suite, type))
            USF_TRY(usf_trial_conclude(test_suite(token, suite, algorithms[type], err),
                                       usf_suite_name(suite), err));
    return USF_OK;
}

/* OpenSSL wraps a key to the receiving key, and the token unwraps it for this purpose. */
static usf_status receive_key(usf_key_ref *ref, usf_key *receiving_key, usf_suite suite,
                              usf_key_purpose purpose, usf_key **key, usf_aes_value *value,
                              usf_error *err)
{
    USF_OWNED(usf_carrier) carrier = {suite};
    USF_TRY(usf_openssl_peer_send(ref->public_key, &carrier, value, err));
    return usf_suite_unwrap(suite, receiving_key, &carrier.id, &carrier.wrapped, purpose, key, err);
}

/* The same under a master key. */
static usf_status receive_stored_key(usf_key_ref *ref, usf_key *receiving_key, usf_suite suite,
                                     usf_key_purpose purpose, usf_key **key, usf_aes_value *value,
                                     usf_error *err)
{
    USF_OWNED(usf_key) *master = NULL;
    USF_OWNED(usf_buf) wrapped = {0};
    usf_aes_value master_value;
    USF_TRY(receive_key(ref, receiving_key, suite, USF_KEY_FOR_UNWRAPPING, &master, &master_value,
                        err));
    USF_TRY(usf_random(value->bytes, sizeof value->bytes, err));
    USF_TRY(usf_openssl_peer_wrap(&master_value, value, &wrapped, err));
    return usf_key_unwrap(master, usf_buf_view(&wrapped), purpose, key, err);
}

static usf_status test_import(usf_key_ref *ref, usf_suite suite, usf_error *err)
{
    USF_OWNED(usf_held_key) held = {0};
    USF_OWNED(usf_key) *key = NULL;
    usf_aes_value value;
    USF_TRY(usf_key_hold(ref, &held, err));
    return receive_stored_key(ref, held.key, suite, USF_KEY_FOR_TRANSIT, &key, &value, err);
}

usf_status usf_selftest_import(usf_key_ref *receiving_key, usf_suite suite, usf_error *err)
{
    return usf_trial_conclude(test_import(receiving_key, suite, err), "importing ECU keys", err);
}

static usf_status decrypt_sample(usf_key *key, const usf_aes_value *value, usf_error *err)
{
    const size_t iv_size = 12;
    USF_OWNED(usf_buf) sealed = {0};
    USF_OWNED(usf_buf) opened = {0};
    USF_TRY(usf_openssl_peer_seal(value, header, sample, &sealed, err));
    USF_TRY(usf_key_decrypt(key, header, iv_size, usf_buf_view(&sealed), &opened, err));
    USF_TRY(usf_trial_expect(usf_view_equal(usf_buf_view(&opened), sample),
                             "AES-GCM does not give the plaintext back", err));
    usf_status altered = usf_key_decrypt(key, usf_view_slice(header, 1, SIZE_MAX), iv_size,
                                         usf_buf_view(&sealed), &opened, err);
    if (altered == USF_OK)
        return usf_trial_expect(false, "AES-GCM ignores the associated data", err);
    return altered == USF_UNAVAILABLE ? altered : USF_OK;
}

static usf_status test_opening(usf_key_ref *ref, usf_suite suite, usf_error *err)
{
    USF_OWNED(usf_held_key) held = {0};
    USF_OWNED(usf_key) *key = NULL;
    USF_OWNED(usf_buf) witness = {0};
    usf_aes_value value;
    USF_TRY(usf_key_hold(ref, &held, err));
    USF_TRY(receive_stored_key(ref, held.key, suite, USF_KEY_FOR_MAC, &key, &value, err));
    USF_TRY(usf_openssl_peer_make_witness(&value, USF_KEY_FOR_MAC, &witness, err));
    USF_TRY(usf_key_prove_witness(key, USF_KEY_FOR_MAC, usf_buf_view(&witness), err));
    usf_key_cleanup(&key);
    USF_TRY(receive_key(ref, held.key, suite, USF_KEY_FOR_DECRYPTING, &key, &value, err));
    return decrypt_sample(key, &value, err);
}

usf_status usf_selftest_opening(usf_key_ref *receiving_key, usf_suite suite, usf_error *err)
{
    return usf_trial_conclude(test_opening(receiving_key, suite, err), "opening a package", err);
}
