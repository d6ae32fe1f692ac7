/* A token that does not make a key as it was asked to. */
#include "fixture.h"

#include "token/key/ref.h"
#include "token/selftest.h"

static size_t count_objects(bool stored)
{
    usf_session *session = &fixture.token->login_session;
    CK_OBJECT_HANDLE objects[8];
    CK_ULONG count = 0;
    CK_ATTRIBUTE where = {CKA_TOKEN, &(CK_BBOOL){stored}, 1};
    assert_ok(usf_p11(session, &err, C_FindObjectsInit, &where, 1));
    assert_ok(usf_p11(session, &err, C_FindObjects, objects, USF_COUNT(objects), &count));
    assert_ok(usf_p11(session, &err, C_FindObjectsFinal));
    return count;
}

static usf_status generate(usf_key_purpose purpose, usf_algorithm algorithm)
{
    return usf_token_generate(fixture.token, "key", purpose, algorithm, NULL, &err);
}

TEST(destroys_a_generated_key_that_is_readable_or_not_private)
{
    shim_rules("readable-generate *");
    assert_fails(
        generate(USF_KEY_FOR_SIGNING, USF_ALGORITHM_P256), USF_INTERNAL, "key-exposed",
        "C_GenerateKeyPair ignored its template: the key is not sensitive, is extractable");
    assert_fails(generate(USF_KEY_FOR_MAC, USF_ALGORITHM_AES256), USF_INTERNAL, "key-exposed",
                 "C_GenerateKey ");
    shim_rules("never-private *");
    assert_fails(generate(USF_KEY_FOR_SIGNING, USF_ALGORITHM_P256), USF_INTERNAL, "token-refused",
                 "is not private");
    assert_int_equal(count_objects(true), 0);
}

TEST(keeps_no_key_whose_protection_it_could_not_read)
{
    shim_rules("fail C_GetAttributeValue %lu", CKR_DEVICE_MEMORY);
    assert_fails(generate(USF_KEY_FOR_MAC, USF_ALGORITHM_AES256), USF_UNAVAILABLE,
                 "token-unavailable", "C_GetAttributeValue");
    shim_rules("fail C_GetAttributeValue %lu", CKR_ATTRIBUTE_TYPE_INVALID);
    assert_fails(generate(USF_KEY_FOR_MAC, USF_ALGORITHM_AES256), USF_INTERNAL, "key-exposed",
                 "does not say");
    assert_int_equal(count_objects(true), 0);
}

TEST(reads_back_session_keys_that_are_unwrapped_or_derived)
{
    USF_OWNED(stored_key) storage =
        stored_key_make("storage", USF_KEY_FOR_STORAGE, USF_ALGORITHM_AES256);
    USF_OWNED(stored_key) vehicle =
        stored_key_make("vehicle", USF_KEY_FOR_RECEIVING, USF_ALGORITHM_P256);
    USF_OWNED(usf_held_key) held = {0};
    USF_OWNED(usf_key) *key = NULL;
    USF_OWNED(usf_key) *copy = NULL;
    USF_OWNED(usf_buf) stored = {0};
    USF_OWNED(usf_wrapped) wrapped = {0};
    assert_ok(usf_key_hold(storage.ref, &held, &err));
    assert_ok(usf_key_generate(held.session, USF_KEY_FOR_TRANSIT, 256, &key, &err));
    assert_ok(usf_key_wrap(held.key, key, &stored, &err));
    shim_rules("readable-unwrap *\nreadable-derive *");
    assert_fails(usf_key_unwrap(held.key, usf_buf_view(&stored), USF_KEY_FOR_TRANSIT, &copy, &err),
                 USF_INTERNAL, "key-exposed", "C_UnwrapKey");
    assert_fails(
        usf_suite_wrap(USF_SUITE_ECDH_NULL, key, &(usf_id){0}, vehicle.public_key, &wrapped, &err),
        USF_INTERNAL, "key-exposed", "C_DeriveKey");
    assert_int_equal(wrapped.encrypted_key.len, 0);
    assert_int_equal(count_objects(false), 1);
}

TEST(a_trial_finds_a_readable_delivery_and_leaves_nothing)
{
    USF_OWNED(usf_trial_key) transport = {0};
    assert_ok(usf_trial_key_make(fixture.token, USF_KEY_FOR_RECEIVING, USF_ALGORITHM_P256,
                                 &transport, &err));
    shim_rules("readable-unwrap *");
    assert_fails(usf_trial_delivery(transport.ref, USF_SUITE_ECDH_NULL, USF_KEY_FOR_SIGNING,
                                    USF_ALGORITHM_P256, &err),
                 USF_REJECTED, "selftest-failed", "C_UnwrapKey ignored its template");
    usf_trial_key_cleanup(&transport);
    assert_int_equal(count_objects(true) + count_objects(false), 0);
}

TEST(a_trial_clears_what_an_interrupted_one_left_and_nothing_of_a_living_one)
{
    /* No process has the id 0, and there is always one with the id 1. */
    static const char *const labels[] = {"unisuf.trial.0.1", "unisuf.trial.1.1"};
    for (size_t i = 0; i < USF_COUNT(labels); i++)
        assert_ok(usf_token_generate(fixture.token, labels[i], USF_KEY_FOR_MAC,
                                     USF_ALGORITHM_AES256, NULL, &err));
    assert_ok(usf_trial_confinement(fixture.token, &err));
    for (size_t i = 0; i < USF_COUNT(labels); i++) {
        bool present = false;
        assert_ok(usf_token_has_key(fixture.token, labels[i], &present, &err));
        assert_int_equal(present, i);
    }
}

static size_t count_weak_keys(void)
{
    USF_OWNED(json_t) *keys = usf_token_weak_keys(fixture.token);
    return json_array_size(keys);
}

TEST(logs_in_where_that_is_optional_and_warns_of_keys_that_were_made_without)
{
    shim_rules("optional-login *");
    fixture.settings.pin_file = NULL;
    assert_ok(fixture_reopen());
    assert_ok(generate(USF_KEY_FOR_MAC, USF_ALGORITHM_AES256));

    fixture.settings.pin_file = fixture.pin_file;
    assert_ok(fixture_reopen());
    assert_int_equal(shim_calls("C_Login"), 1);
    USF_OWNED(stored_key) fresh = stored_key_make("fresh", USF_KEY_FOR_MAC, USF_ALGORITHM_AES256);
    assert_int_equal(count_weak_keys(), 0);
    USF_OWNED(usf_key_ref) *old = NULL;
    assert_ok(usf_token_find_label(fixture.token, "key", USF_KEY_FOR_MAC, NULL, &old, &err));
    assert_int_equal(count_weak_keys(), 1);
    usf_key_ref_cleanup(&old);
    assert_int_equal(count_weak_keys(), 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        shim_test(destroys_a_generated_key_that_is_readable_or_not_private),
        shim_test(keeps_no_key_whose_protection_it_could_not_read),
        shim_test(reads_back_session_keys_that_are_unwrapped_or_derived),
        shim_test(a_trial_finds_a_readable_delivery_and_leaves_nothing),
        shim_test(a_trial_clears_what_an_interrupted_one_left_and_nothing_of_a_living_one),
        shim_test(logs_in_where_that_is_optional_and_warns_of_keys_that_were_made_without),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
