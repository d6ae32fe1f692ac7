/* A token that vanishes, hangs or is busy. */
#include "fixture.h"

#include "token/key/ref.h"
#include "token/openssl.h"

#define THREADS 6

static stored_key signing_key(const char *label)
{
    return stored_key_make(label, USF_KEY_FOR_SIGNING, USF_ALGORITHM_P256);
}

TEST(comes_back_from_each_way_of_vanishing_with_the_right_keys)
{
    static const CK_RV results[] = {
        CKR_DEVICE_ERROR,       CKR_DEVICE_REMOVED,           CKR_TOKEN_NOT_PRESENT,
        CKR_USER_NOT_LOGGED_IN, CKR_CRYPTOKI_NOT_INITIALIZED, CKR_SESSION_HANDLE_INVALID,
        CKR_FUNCTION_FAILED,
    };
    USF_OWNED(stored_key) first = signing_key("first");
    USF_OWNED(stored_key) second = signing_key("second");
    for (size_t i = 0; i < USF_COUNT(results); i++) {
        CK_SLOT_ID slot = fixture.token->slot;
        CK_OBJECT_HANDLE handle = first.ref->handle;
        shim_rules("lose * %lu\nfail C_Initialize %lu 2\nrenumber *", results[i], CKR_DEVICE_ERROR);
        assert_fails(stored_key_sign(&first, &err), USF_UNAVAILABLE, "token-unavailable",
                     usf_result_name(results[i]).text);
        assert_int_equal(usf_token_health(fixture.token, &err), USF_UNAVAILABLE);
        assert_int_equal(usf_token_maintain(fixture.token, &err), USF_UNAVAILABLE);
        assert_ok(stored_key_sign_patiently(&first, &err));
        assert_ok(stored_key_sign(&second, &err));
        assert_ok(usf_token_health(fixture.token, &err));
        assert_int_equal(shim_calls("C_Initialize"), 3);
        assert_int_equal(shim_calls("C_Login"), 1);
        assert_true(fixture.token->slot != slot && (i == 0 || first.ref->handle != handle));
    }
}

TEST(maintenance_alone_finds_the_loss_and_recovers)
{
    USF_OWNED(stored_key) key = signing_key("key");
    shim_rules("lose * %lu", CKR_DEVICE_REMOVED);
    assert_ok(usf_token_maintain(fixture.token, &err));
    assert_int_equal(shim_calls("C_Initialize"), 1);
    assert_ok(stored_key_sign(&key, &err));
}

TEST(never_takes_a_new_key_under_an_old_label_for_the_old_one)
{
    USF_OWNED(stored_key) kept = signing_key("kept");
    USF_OWNED(stored_key) old = stored_key_make("mac", USF_KEY_FOR_MAC, USF_ALGORITHM_AES256);
    assert_ok(usf_token_destroy_key(fixture.token, "mac", &err));
    USF_OWNED(stored_key) new = stored_key_make("mac", USF_KEY_FOR_MAC, USF_ALGORITHM_AES256);
    assert_ok(usf_token_reload(fixture.token, &err));
    assert_fails(stored_key_sign(&old, &err), USF_UNAVAILABLE, "key-not-found", "object=mac");
    assert_fails(usf_token_maintain(fixture.token, &err), USF_UNAVAILABLE, "key-not-found", "mac");
    assert_ok(stored_key_sign(&kept, &err));
    stored_key_cleanup(&old);
    assert_ok(usf_token_maintain(fixture.token, &err));
}

TEST(looks_again_for_a_key_that_a_recovery_missed_without_maintenance)
{
    USF_OWNED(stored_key) key = signing_key("key");
    shim_rules("fail C_FindObjectsInit %lu", CKR_DEVICE_MEMORY);
    assert_ok(usf_token_reload(fixture.token, &err));
    assert_fails(stored_key_sign(&key, &err), USF_UNAVAILABLE, "key-not-found", "object=key");
    shim_rules("renumber *");
    assert_ok(stored_key_sign_patiently(&key, &err));
    assert_int_equal(shim_calls("C_Initialize"), 1);
}

typedef struct {
    pthread_t thread;
    const stored_key *key;
    usf_status status;
    usf_error err;
} worker;

static void *sign_once(void *argument)
{
    worker *self = argument;
    self->status = stored_key_sign(self->key, &self->err);
    return NULL;
}

TEST(turns_callers_away_while_a_call_hangs)
{
    USF_OWNED(stored_key) key = signing_key("key");
    fixture.token->settings.timeout_ms = 100;
    shim_rules("hang C_Sign");
    worker stuck = {.key = &key};
    pthread_create(&stuck.thread, NULL, sign_once, &stuck);
    while (shim_calls("C_Sign ") == 0 || usf_token_health(fixture.token, &err) == USF_OK)
        usf_sleep_ms(10);
    assert_fails(stored_key_sign(&key, &err), USF_UNAVAILABLE, "token-hangs", "100 ms");
    assert_fails(usf_token_maintain(fixture.token, &err), USF_UNAVAILABLE, "token-hangs", "");
    assert_int_equal(shim_calls("C_Sign "), 1);
    shim_rules("\n");
    pthread_join(stuck.thread, NULL);
    assert_int_equal(stuck.status, USF_OK);
    assert_ok(stored_key_sign(&key, &err));
}

TEST(lends_no_more_sessions_than_it_was_given)
{
    fixture.settings.sessions = 2;
    assert_ok(fixture_reopen());
    fixture.token->settings.timeout_ms = 50;
    USF_OWNED(usf_session) *first = NULL;
    USF_OWNED(usf_session) *second = NULL;
    USF_OWNED(usf_session) *third = NULL;
    assert_ok(usf_token_borrow(fixture.token, &first, &err));
    assert_ok(usf_token_borrow(fixture.token, &second, &err));
    assert_fails(usf_token_borrow(fixture.token, &third, &err), USF_UNAVAILABLE, "token-busy", "");
    usf_session_cleanup(&first);
    assert_ok(usf_token_borrow(fixture.token, &third, &err));
}

/* Borrows for the caller until it is refused, and returns how many it got. */
static size_t borrow_all(const void *caller, usf_session **out)
{
    size_t count = 0;
    usf_token_act_for(caller);
    while (usf_token_borrow(fixture.token, &out[count], &err) == USF_OK)
        count++;
    usf_token_act_for(NULL);
    assert_string_equal(err.code, "token-busy");
    return count;
}

TEST(keeps_sessions_back_from_a_caller_that_has_most)
{
    const char callers[3] = {0};
    usf_session *sessions[9] = {0};
    fixture.token->settings.timeout_ms = 20;
    assert_int_equal(borrow_all(&callers[0], sessions), 6);
    assert_int_equal(borrow_all(&callers[1], sessions + 6), 1);
    assert_int_equal(borrow_all(&callers[2], sessions + 7), 1);
    usf_session_cleanup(&sessions[0]);
    usf_session_cleanup(&sessions[1]);
    assert_int_equal(borrow_all(&callers[0], sessions), 0);
    assert_int_equal(borrow_all(&callers[1], sessions), 1);
    for (size_t i = 0; i < USF_COUNT(sessions); i++)
        usf_session_cleanup(&sessions[i]);
}

TEST(discards_a_session_that_was_left_mid_operation_and_stays_logged_in)
{
    fixture.settings.sessions = 1;
    assert_ok(fixture_reopen());
    USF_OWNED(stored_key) key = signing_key("key");
    shim_rules("fail C_Sign %lu 1", CKR_DEVICE_MEMORY);
    assert_fails(stored_key_sign(&key, &err), USF_UNAVAILABLE, "token-unavailable", "MEMORY");
    assert_ok(stored_key_sign(&key, &err));
    assert_int_equal(shim_calls("C_CloseSession"), 1);
    assert_int_equal(shim_calls("C_Login") + shim_calls("C_Initialize"), 0);
}

static usf_status wrap_to(EVP_PKEY *recipient, usf_error *error)
{
    USF_OWNED(usf_session) *session = NULL;
    USF_OWNED(usf_key) *key = NULL;
    USF_OWNED(usf_wrapped) wrapped = {0};
    USF_TRY(usf_token_borrow(fixture.token, &session, error));
    USF_TRY(usf_key_generate(session, USF_KEY_FOR_CONTENT, 256, &key, error));
    return usf_suite_wrap(USF_SUITE_ECDH_NULL, key, &(usf_id){0}, recipient, &wrapped, error);
}

static CK_ULONG count_session_objects(void)
{
    usf_session *session = &fixture.token->login_session;
    CK_OBJECT_HANDLE objects[8];
    CK_ULONG count = 0;
    CK_ATTRIBUTE temporary = {CKA_TOKEN, &(CK_BBOOL){CK_FALSE}, 1};
    assert_ok(usf_p11(session, &err, C_FindObjectsInit, &temporary, 1));
    assert_ok(usf_p11(session, &err, C_FindObjects, objects, USF_COUNT(objects), &count));
    assert_ok(usf_p11(session, &err, C_FindObjectsFinal));
    return count;
}

TEST(leaves_no_object_behind_wherever_a_request_fails)
{
    static const char *const calls[] = {"C_GenerateKeyPair", "C_GetAttributeValue", "C_DeriveKey",
                                        "C_WrapKey", "C_DestroyObject"};
    USF_OWNED(stored_key) recipient = signing_key("recipient");
    for (size_t i = 0; i < USF_COUNT(calls); i++) {
        shim_rules("fail %s %lu", calls[i], CKR_DEVICE_MEMORY);
        bool at_the_end = i == USF_COUNT(calls) - 1;
        assert_int_equal(wrap_to(recipient.public_key, &err),
                         at_the_end ? USF_OK : USF_UNAVAILABLE);
        assert_int_equal(count_session_objects(), 0);
    }
}

TEST(spends_two_calls_on_a_signature)
{
    USF_OWNED(stored_key) key = signing_key("key");
    shim_rules("\n");
    for (int i = 0; i < 10; i++)
        assert_ok(stored_key_sign(&key, &err));
    assert_int_equal(shim_calls("C_"), 20);
}

TEST(does_not_reload_for_bad_input)
{
    USF_OWNED(stored_key) stored =
        stored_key_make("storage", USF_KEY_FOR_STORAGE, USF_ALGORITHM_AES256);
    for (int lost = 0; lost <= 1; lost++) {
        USF_OWNED(usf_session) *session = NULL;
        USF_OWNED(usf_key) *storage = NULL;
        USF_OWNED(usf_key) *key = NULL;
        assert_ok(usf_token_borrow(fixture.token, &session, &err));
        assert_ok(usf_key_use(session, stored.ref, &storage, &err));
        shim_rules("%s %lu", lost ? "lose *" : "fail C_UnwrapKey", CKR_FUNCTION_FAILED);
        assert_int_equal(usf_key_unwrap(storage, usf_view_array((uint8_t[40]){0}),
                                        USF_KEY_FOR_TRANSIT, &key, &err),
                         lost ? USF_UNAVAILABLE : USF_REJECTED);
        assert_int_equal(session->lost, lost);
    }
}

TEST(reloads_after_enough_destroyed_objects_and_keeps_pooled_keys_working)
{
    fixture.settings.reload_after = 8;
    assert_ok(fixture_reopen());
    USF_OWNED(stored_key) key = signing_key("key");
    USF_OWNED(EVP_PKEY) *pooled = NULL;
    assert_ok(usf_key_ref_pooled(key.ref, &pooled, &err));
    shim_rules("renumber *");
    for (size_t i = 1; i <= 4; i++) {
        assert_ok(wrap_to(key.public_key, &err));
        assert_ok(usf_token_maintain(fixture.token, &err));
        assert_int_equal(shim_calls("C_Initialize"), i / 2);
        assert_signs_through_openssl(pooled, key.public_key);
    }
}

static void *work(void *argument)
{
    worker *self = argument;
    for (int i = 0; self->status == USF_OK && i < 60; i++) {
        self->status = stored_key_sign(self->key, &self->err);
        if (self->status == USF_OK)
            self->status = wrap_to(self->key->public_key, &self->err);
    }
    return NULL;
}

TEST(fails_no_request_while_it_searches_and_reloads)
{
    fixture.settings.sessions = THREADS / 2;
    assert_ok(fixture_reopen());
    USF_OWNED(stored_key) key = signing_key("key");
    worker workers[THREADS];
    for (size_t i = 0; i < THREADS; i++) {
        workers[i] = (worker){.key = &key};
        pthread_create(&workers[i].thread, NULL, work, &workers[i]);
    }
    for (int i = 0; i < 20; i++) {
        USF_OWNED(usf_key_ref) *ref = NULL;
        assert_ok(usf_token_find(fixture.token, "pkcs11:object=key", USF_KEY_FOR_SIGNING, NULL,
                                 &ref, &err));
        assert_ok(usf_token_maintain(fixture.token, &err));
        assert_ok(usf_token_reload(fixture.token, &err));
        usf_sleep_ms(5);
    }
    for (size_t i = 0; i < THREADS; i++) {
        pthread_join(workers[i].thread, NULL);
        err = workers[i].err;
        assert_ok(workers[i].status);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        shim_test(comes_back_from_each_way_of_vanishing_with_the_right_keys),
        shim_test(maintenance_alone_finds_the_loss_and_recovers),
        shim_test(never_takes_a_new_key_under_an_old_label_for_the_old_one),
        shim_test(looks_again_for_a_key_that_a_recovery_missed_without_maintenance),
        shim_test(turns_callers_away_while_a_call_hangs),
        shim_test(lends_no_more_sessions_than_it_was_given),
        shim_test(keeps_sessions_back_from_a_caller_that_has_most),
        shim_test(discards_a_session_that_was_left_mid_operation_and_stays_logged_in),
        shim_test(leaves_no_object_behind_wherever_a_request_fails),
        shim_test(spends_two_calls_on_a_signature),
        shim_test(does_not_reload_for_bad_input),
        shim_test(reloads_after_enough_destroyed_objects_and_keeps_pooled_keys_working),
        shim_test(fails_no_request_while_it_searches_and_reloads),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
