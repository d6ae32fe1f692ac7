/* Finding the one right key, and reading what a token gives back. */
#include "fixture.h"

#include "token/key/ref.h"

#include <openssl/ec.h>
#include <openssl/x509.h>

/* Each of the rare values comes once in 256, so this many tries never all miss. */
#define MANY_TRIES 20000

USF_DEFINE_OWNED(EVP_PKEY_CTX, EVP_PKEY_CTX_free)
USF_DEFINE_OWNED(ECDSA_SIG, ECDSA_SIG_free)

/* As another tool might: with any label, id and uses. */
static EVP_PKEY *plant(const char *label, usf_view id, unsigned uses)
{
    USF_OWNED(usf_session) *session = NULL;
    USF_OWNED(usf_key) *private_half = NULL;
    USF_OWNED(usf_key) *public_half = NULL;
    EVP_PKEY *public_key = NULL;
    assert_ok(usf_token_borrow(fixture.token, &session, &err));
    assert_ok(usf_object_generate_pair(session,
                                       (usf_shape){CKO_PRIVATE_KEY, CKK_EC, uses, label, id},
                                       USF_ALGORITHM_P256, &private_half, &public_half, &err));
    assert_ok(usf_public_read(public_half, &public_key, &err));
    return public_key;
}

/* Finds the key, with or without the help of its public half, and shows that it is that key. */
static usf_status find(const char *uri, EVP_PKEY *public_key, bool helped)
{
    USF_OWNED(usf_key_ref) *ref = NULL;
    USF_TRY(usf_token_find(fixture.token, uri, USF_KEY_FOR_SIGNING, helped ? public_key : NULL,
                           &ref, &err));
    return stored_key_sign(&(stored_key){ref, public_key}, &err);
}

TEST(matches_a_label_exactly)
{
    USF_OWNED(EVP_PKEY) *vcm = plant("vcm", usf_view_text("1"), USF_MAY_SIGN);
    USF_OWNED(EVP_PKEY) *longer = plant("vcm-2", usf_view_text("2"), USF_MAY_SIGN);
    USF_OWNED(EVP_PKEY) *padded = plant("vcm ", usf_view_text("3"), USF_MAY_SIGN);
    USF_OWNED(EVP_PKEY) *odd = plant("a;b%c d", usf_view_text("4"), USF_MAY_SIGN);
    assert_ok(find("pkcs11:object=vcm", vcm, false));
    assert_ok(find("pkcs11:token=test;object=vcm-2;type=private", longer, false));
    assert_ok(find("pkcs11:object=vcm%20", padded, false));
    assert_ok(find("pkcs11:object=a%3Bb%25c%20d", odd, false));
    static const char *const others[] = {"pkcs11:object=vc", "pkcs11:object=vcm;id=2",
                                         "pkcs11:object=vcm;type=public",
                                         "pkcs11:token=other;object=vcm"};
    for (size_t i = 0; i < USF_COUNT(others); i++)
        assert_fails(find(others[i], vcm, false), USF_NOT_FOUND, "key-not-found", others[i]);
    assert_fails(find("pkcs11:objet=vcm", vcm, false), USF_MALFORMED, "invalid-uri", "misspelt");
    assert_fails(find("pkcs11:token=test", vcm, false), USF_MALFORMED, "invalid-uri", "no key");
}

TEST(lets_the_certificate_choose_among_twins)
{
    USF_OWNED(EVP_PKEY) *first = plant("twin", usf_view_text("same"), USF_MAY_SIGN);
    USF_OWNED(EVP_PKEY) *second = plant("twin", usf_view_text("same"), USF_MAY_SIGN);
    USF_OWNED(EVP_PKEY) *stranger = EVP_PKEY_Q_keygen(NULL, NULL, "EC", "P-256");
    assert_fails(find("pkcs11:object=twin", first, false), USF_REJECTED, "ambiguous-key", "2 keys");
    assert_ok(find("pkcs11:object=twin", first, true));
    assert_ok(find("pkcs11:id=same", second, true));
    assert_fails(find("pkcs11:object=twin", stranger, true), USF_REJECTED, "key-mismatch", "twin");
}

TEST(finds_a_key_by_a_long_id)
{
    char uri[160] = "pkcs11:id=";
    char *id = uri + strlen(uri);
    memset(id, 'x', 128);
    USF_OWNED(EVP_PKEY) *key = plant("long", usf_view_text(id), USF_MAY_SIGN);
    assert_ok(find(uri, key, false));
}

TEST(refuses_a_key_that_can_do_more_than_it_should)
{
    USF_OWNED(EVP_PKEY) *loose = plant("loose", usf_view_text("1"), USF_MAY_SIGN | USF_MAY_LEAVE);
    USF_OWNED(EVP_PKEY) *dual = plant("dual", usf_view_text("2"), USF_MAY_SIGN | USF_MAY_DERIVE);
    assert_fails(find("pkcs11:object=loose", loose, true), USF_REJECTED, "unsafe-key",
                 "is extractable");
    assert_fails(find("pkcs11:object=dual", dual, true), USF_REJECTED, "unsafe-key", "may derive");
}

TEST(refuses_a_receiving_key_that_is_not_the_certificates)
{
    static const usf_algorithm algorithms[] = {USF_ALGORITHM_P256, USF_ALGORITHM_P384,
                                               USF_ALGORITHM_RSA2048};
    for (size_t i = 0; i < USF_COUNT(algorithms); i++) {
        USF_OWNED(stored_key) mine = stored_key_make("mine", USF_KEY_FOR_RECEIVING, algorithms[i]);
        USF_OWNED(stored_key) other =
            stored_key_make("other", USF_KEY_FOR_RECEIVING, algorithms[i]);
        USF_OWNED(usf_key_ref) *ref = NULL;
        assert_fails(usf_token_find(fixture.token, "pkcs11:object=mine", USF_KEY_FOR_RECEIVING,
                                    other.public_key, &ref, &err),
                     USF_REJECTED, "key-mismatch", "mine");
        assert_ok(usf_token_destroy_key(fixture.token, "mine", &err));
        assert_ok(usf_token_destroy_key(fixture.token, "other", &err));
    }
}

TEST(encodes_r_and_s_with_a_leading_zero)
{
    USF_OWNED(stored_key) stored = stored_key_make("key", USF_KEY_FOR_SIGNING, USF_ALGORITHM_P256);
    USF_OWNED(usf_session) *session = NULL;
    USF_OWNED(usf_key) *key = NULL;
    assert_ok(usf_token_borrow(fixture.token, &session, &err));
    assert_ok(usf_key_use(session, stored.ref, &key, &err));
    const usf_digest digest = {{1}};
    bool short_r = false;
    bool short_s = false;
    for (int i = 0; i < MANY_TRIES && !(short_r && short_s); i++) {
        USF_OWNED(usf_buf) der = {0};
        assert_ok(usf_key_sign(key, &digest, &der, &err));
        assert_ok(usf_signature_verify(stored.public_key, &digest, usf_buf_view(&der), &err));
        USF_OWNED(ECDSA_SIG) *parts =
            d2i_ECDSA_SIG(NULL, &(const uint8_t *){der.data}, (long)der.len);
        short_r |= BN_num_bytes(ECDSA_SIG_get0_r(parts)) < 32;
        short_s |= BN_num_bytes(ECDSA_SIG_get0_s(parts)) < 32;
    }
    assert_true(short_r && short_s);
}

/* Unwraps with OpenSSL, and gives the first byte of the ECDH secret. */
static uint8_t open_as_vehicle(EVP_PKEY *vehicle, const usf_wrapped *wrapped)
{
    USF_OWNED(EVP_PKEY) *peer = NULL;
    USF_OWNED(EVP_PKEY_CTX) *context = EVP_PKEY_CTX_new(vehicle, NULL);
    uint8_t secret[32] = {0};
    uint8_t key[40];
    size_t size = sizeof secret;
    int len = 0;
    assert_ok(usf_point_to_key(USF_KEY_P256, usf_buf_view(&wrapped->ephemeral_key), &peer, &err));
    assert_true(EVP_PKEY_derive_init(context) == 1 &&
                EVP_PKEY_derive_set_peer_ex(context, peer, 0) == 1 &&
                EVP_PKEY_derive(context, secret, &size) == 1);
    EVP_CIPHER_CTX *cipher = EVP_CIPHER_CTX_new();
    assert_true(EVP_DecryptInit_ex(cipher, EVP_aes_256_wrap(), NULL, secret, NULL) == 1 &&
                EVP_DecryptUpdate(cipher, key, &len, wrapped->encrypted_key.data, 40) == 1);
    EVP_CIPHER_CTX_free(cipher);
    return secret[0];
}

TEST(agrees_on_secrets_with_a_leading_zero_and_reads_bare_points_that_look_like_der)
{
    USF_OWNED(EVP_PKEY) *vehicle = EVP_PKEY_Q_keygen(NULL, NULL, "EC", "P-256");
    USF_OWNED(usf_session) *session = NULL;
    USF_OWNED(usf_key) *key = NULL;
    assert_ok(usf_token_borrow(fixture.token, &session, &err));
    assert_ok(usf_key_generate(session, USF_KEY_FOR_CONTENT, 256, &key, &err));
    shim_rules("bare-points *");
    bool leading_zero = false;
    bool like_der = false;
    for (int i = 0; i < MANY_TRIES && !(leading_zero && like_der); i++) {
        USF_OWNED(usf_wrapped) wrapped = {0};
        assert_ok(usf_suite_wrap(USF_SUITE_ECDH_NULL, key, &(usf_id){0}, vehicle, &wrapped, &err));
        leading_zero |= open_as_vehicle(vehicle, &wrapped) == 0;
        like_der |= wrapped.ephemeral_key.data[1] == wrapped.ephemeral_key.len - 2;
    }
    assert_true(leading_zero && like_der);
}

TEST(wraps_to_a_key_whose_point_came_compressed)
{
    USF_OWNED(EVP_PKEY) *vehicle = EVP_PKEY_Q_keygen(NULL, NULL, "EC", "P-256");
    assert_true(EVP_PKEY_set_utf8_string_param(vehicle, "point-format", "compressed"));
    uint8_t der[128];
    int len = i2d_PUBKEY(vehicle, &(uint8_t *){der});
    assert_int_equal(len, 59);
    USF_OWNED(EVP_PKEY) *from_certificate = d2i_PUBKEY(NULL, &(const uint8_t *){der}, len);
    USF_OWNED(usf_session) *session = NULL;
    USF_OWNED(usf_key) *key = NULL;
    USF_OWNED(usf_wrapped) wrapped = {0};
    assert_ok(usf_token_borrow(fixture.token, &session, &err));
    assert_ok(usf_key_generate(session, USF_KEY_FOR_CONTENT, 256, &key, &err));
    assert_ok(
        usf_suite_wrap(USF_SUITE_ECDH_NULL, key, &(usf_id){0}, from_certificate, &wrapped, &err));
    open_as_vehicle(vehicle, &wrapped);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        shim_test(matches_a_label_exactly),
        shim_test(lets_the_certificate_choose_among_twins),
        shim_test(finds_a_key_by_a_long_id),
        shim_test(refuses_a_key_that_can_do_more_than_it_should),
        shim_test(refuses_a_receiving_key_that_is_not_the_certificates),
        shim_test(encodes_r_and_s_with_a_leading_zero),
        shim_test(agrees_on_secrets_with_a_leading_zero_and_reads_bare_points_that_look_like_der),
        shim_test(wraps_to_a_key_whose_point_came_compressed),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
