/* Every operation on keys, on both real tokens. */
#include "fixture.h"

#include "token/key/ref.h"
#include "token/openssl.h"
#include "token/selftest.h"
#include "token/transfer.h"

#include <stdio.h>

static const usf_algorithm pairs[] = {USF_ALGORITHM_P256, USF_ALGORITHM_P384,
                                      USF_ALGORITHM_RSA2048};

static bool token_does(usf_suite suite)
{
    return fixture.is_nss || suite == USF_SUITE_RSA_OAEP_SHA1 || suite == USF_SUITE_ECDH_NULL;
}

TEST(passes_the_self_tests_of_just_what_it_can_do)
{
    USF_OWNED(usf_trial_key) mac = {0};
    USF_OWNED(usf_trial_key) storage = {0};
    assert_ok(usf_trial_key_make(fixture.token, USF_KEY_FOR_MAC, USF_ALGORITHM_AES256, &mac, &err));
    assert_ok(usf_trial_key_make(fixture.token, USF_KEY_FOR_STORAGE, USF_ALGORITHM_AES256, &storage,
                                 &err));
    assert_ok(usf_selftest_mac(mac.ref, &err));
    assert_ok(usf_selftest_storage(storage.ref, &err));
    for (usf_suite suite = 0; suite < USF_SUITE_COUNT; suite++) {
        if (token_does(suite))
            assert_ok(usf_selftest_suite(fixture.token, suite, &err));
        else
            assert_fails(usf_selftest_suite(fixture.token, suite, &err), USF_INTERNAL,
                         "token-refused", usf_suite_name(suite));
    }
    assert_ok(usf_token_health(fixture.token, &err));
}

TEST(signs_directly_and_through_openssl)
{
    for (size_t i = 0; i < USF_COUNT(pairs); i++) {
        USF_OWNED(stored_key) key =
            stored_key_make(usf_algorithm_name(pairs[i]), USF_KEY_FOR_SIGNING, pairs[i]);
        USF_OWNED(EVP_PKEY) *pooled = NULL;
        USF_OWNED(EVP_PKEY) *libp11 = NULL;
        assert_ok(usf_key_ref_pooled(key.ref, &pooled, &err));
        assert_signs_through_openssl(pooled, key.public_key);
        assert_ok(usf_key_ref_libp11(key.ref, &libp11, &err));
        /* The pool's handle is of no use now, so libp11 has to sign. */
        CK_OBJECT_HANDLE handle = key.ref->handle;
        key.ref->handle = ~handle;
        assert_signs_through_openssl(libp11, key.public_key);
        key.ref->handle = handle;
        assert_ok(stored_key_sign(&key, &err));
    }
    assert_ok(fixture_reopen());
}

static void round_trip(usf_suite suite, const stored_key *recipient)
{
    const usf_id key_id = {{1}};
    USF_OWNED(usf_session) *session = NULL;
    USF_OWNED(usf_key) *key = NULL;
    USF_OWNED(usf_key) *private_key = NULL;
    USF_OWNED(usf_key) *copy = NULL;
    USF_OWNED(usf_key) *none = NULL;
    USF_OWNED(usf_wrapped) wrapped = {0};
    USF_OWNED(usf_buf) sealed = {0};
    USF_OWNED(usf_buf) opened = {0};
    assert_ok(usf_token_borrow(fixture.token, &session, &err));
    assert_ok(usf_key_generate(session, USF_KEY_FOR_CONTENT, 256, &key, &err));
    assert_ok(usf_key_encrypt(key, (usf_view){0}, usf_view_text("firmware"), &sealed, &err));
    assert_ok(usf_suite_wrap(suite, key, &key_id, recipient->public_key, &wrapped, &err));
    assert_ok(usf_key_use(session, recipient->ref, &private_key, &err));
    assert_ok(usf_suite_unwrap(suite, private_key, &key_id, &wrapped, USF_KEY_FOR_DECRYPTING, &copy,
                               &err));
    assert_ok(usf_key_decrypt(copy, (usf_view){0}, 12, usf_buf_view(&sealed), &opened, &err));
    assert_string_equal(usf_buf_text(&opened), "firmware");

    sealed.data[13] ^= 1;
    assert_fails(usf_key_decrypt(copy, (usf_view){0}, 12, usf_buf_view(&sealed), &opened, &err),
                 USF_REJECTED, "decryption-failed", "damaged");
    assert_string_equal(usf_buf_text(&opened), "firmware");
    usf_buf *parts[] = {&wrapped.encrypted_key, &wrapped.ephemeral_key};
    for (size_t i = 0; i < USF_COUNT(parts) && parts[i]->len; i++) {
        parts[i]->data[9] ^= 1;
        assert_fails(usf_suite_unwrap(suite, private_key, &key_id, &wrapped, USF_KEY_FOR_DECRYPTING,
                                      &none, &err),
                     USF_REJECTED, "unwrap-failed", i ? "ephemeral" : "damaged");
    }
}

TEST(unwraps_each_suite_and_blames_damage_on_the_input)
{
    for (usf_key_type type = USF_KEY_P256; type <= USF_KEY_RSA; type++) {
        USF_OWNED(stored_key) key = stored_key_make("receive", USF_KEY_FOR_RECEIVING, pairs[type]);
        for (usf_suite suite = 0; suite < USF_SUITE_COUNT; suite++)
            if (token_does(suite) && usf_suite_fits(suite, type))
                round_trip(suite, &key);
        assert_ok(usf_token_health(fixture.token, &err));
        assert_ok(usf_token_destroy_key(fixture.token, "receive", &err));
    }
}

TEST(lets_a_key_do_only_what_it_is_for)
{
    USF_OWNED(stored_key) stored =
        stored_key_make("storage", USF_KEY_FOR_STORAGE, USF_ALGORITHM_AES256);
    USF_OWNED(usf_key_ref) *ref = NULL;
    assert_fails(
        usf_token_find(fixture.token, "pkcs11:object=storage", USF_KEY_FOR_MAC, NULL, &ref, &err),
        USF_REJECTED, "unsafe-key", "may not sign, may wrap, may unwrap");
    assert_fails(usf_token_generate(fixture.token, "storage", USF_KEY_FOR_SIGNING,
                                    USF_ALGORITHM_P256, NULL, &err),
                 USF_CONFLICT, "key-exists", "storage");

    USF_OWNED(usf_session) *session = NULL;
    USF_OWNED(usf_key) *storage = NULL;
    USF_OWNED(usf_key) *master = NULL;
    USF_OWNED(usf_buf) out = {0};
    assert_ok(usf_token_borrow(fixture.token, &session, &err));
    assert_ok(usf_key_use(session, stored.ref, &storage, &err));
    assert_ok(usf_key_generate(session, USF_KEY_FOR_MASTER, 256, &master, &err));
    /* NSS records that a secret key is not extractable, and wraps it all the same. */
    if (!fixture.is_nss)
        assert_fails(usf_key_wrap(master, storage, &out, &err), USF_INTERNAL, "token-refused",
                     "CKR_KEY_UNEXTRACTABLE");
    assert_int_not_equal(usf_key_encrypt(storage, (usf_view){0}, usf_view_text("x"), &out, &err),
                         USF_OK);
    assert_int_equal(out.len, 0);
}

static void install(usf_algorithm algorithm, EVP_PKEY **public_key)
{
    USF_OWNED(usf_session) *session = NULL;
    USF_OWNED(usf_key) *first = NULL;
    USF_OWNED(usf_key) *second = NULL;
    USF_OWNED(usf_buf) wrapped = {0};
    USF_OWNED(usf_buf) moved = {0};
    assert_ok(usf_token_borrow(fixture.token, &session, &err));
    assert_ok(usf_key_generate(session, USF_KEY_FOR_STORAGE, 256, &first, &err));
    assert_ok(usf_key_generate(session, USF_KEY_FOR_STORAGE, 256, &second, &err));
    assert_ok(usf_parcel_generate(first, algorithm, &wrapped, public_key, &err));
    usf_parcel parcel = {algorithm, *public_key, usf_buf_view(&wrapped)};
    assert_ok(usf_parcel_rewrap(first, &parcel, second, &moved, &err));
    parcel.wrapped = usf_buf_view(&moved);
    assert_ok(
        usf_parcel_install(second, &parcel, "moved", &(usf_id){{1}}, USF_KEY_FOR_SIGNING, &err));
}

TEST(installs_a_private_key_that_arrived_wrapped)
{
    for (size_t i = 0; i < USF_COUNT(pairs); i++) {
        USF_OWNED(stored_key) key = {0};
        USF_OWNED(EVP_PKEY) *read_back = NULL;
        install(pairs[i], &key.public_key);
        assert_ok(usf_token_find(fixture.token, "pkcs11:object=moved", USF_KEY_FOR_SIGNING,
                                 key.public_key, &key.ref, &err));
        assert_ok(stored_key_sign(&key, &err));
        assert_ok(usf_token_public_key(fixture.token, "moved", &read_back, &err));
        assert_int_equal(EVP_PKEY_eq(read_back, key.public_key), 1);
        assert_ok(usf_token_destroy_key(fixture.token, "moved", &err));
    }
}

TEST(never_initialises_a_token_twice)
{
    usf_token_cleanup(&fixture.token);
    assert_fails(usf_token_initialise(&fixture.settings, &(usf_secret){0}, false, &err),
                 USF_CONFLICT, "token-in-use", "already");
    assert_ok(fixture_reopen());
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(passes_the_self_tests_of_just_what_it_can_do),
        cmocka_unit_test(signs_directly_and_through_openssl),
        cmocka_unit_test(unwraps_each_suite_and_blames_damage_on_the_input),
        cmocka_unit_test(lets_a_key_do_only_what_it_is_for),
        cmocka_unit_test(installs_a_private_key_that_arrived_wrapped),
        cmocka_unit_test(never_initialises_a_token_twice),
    };
    return cmocka_run_group_tests_name("SoftHSM", tests, fixture_softhsm, fixture_remove) +
           cmocka_run_group_tests_name("NSS", tests, fixture_nss, fixture_remove);
}
