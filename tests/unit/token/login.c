/* Finding a token, and spending its PIN with care. */
#include "fixture.h"

#include "token/session/session.h"

#include <stdio.h>
#include <sys/file.h>
#include <unistd.h>

TEST(tries_a_wrong_pin_once_however_it_is_reported)
{
    fixture_write_pin("wrong");
    shim_rules("\n");
    assert_fails(fixture_reopen(), USF_UNAUTHENTICATED, "wrong-pin", "CKR_PIN_INCORRECT");
    assert_int_equal(shim_calls("C_Login"), 1);
    shim_rules("fail C_Login %lu", CKR_GENERAL_ERROR);
    assert_fails(fixture_reopen(), USF_UNAUTHENTICATED, "wrong-pin", "CKR_GENERAL_ERROR");
    assert_int_equal(shim_calls("C_Login"), 1);
}

TEST(wipes_its_pin_and_reads_it_again_for_the_next_login)
{
    assert_null(fixture.token->pin);
    fixture_write_pin("");
    assert_fails(usf_token_reload(fixture.token, &err), USF_UNAVAILABLE, "empty-secret", "pin");
    fixture_write_pin(FIXTURE_PIN);
    fixture.token->retry_at_ms = 0;
    assert_ok(usf_token_maintain(fixture.token, &err));
    assert_null(fixture.token->pin);
}

TEST(does_not_retry_a_pin_that_was_changed_while_it_ran)
{
    shim_rules("lose * %lu\nfail C_Login %lu 1", CKR_DEVICE_REMOVED, CKR_PIN_INCORRECT);
    for (int i = 0; i < 5; i++) {
        assert_fails(usf_token_maintain(fixture.token, &err), USF_UNAVAILABLE, "wrong-pin", "PIN");
        fixture.token->retry_at_ms = 0;
    }
    assert_int_equal(shim_calls("C_Login"), 1);
}

TEST(tries_a_pin_at_most_twice_whatever_the_token_answers)
{
    static const CK_RV results[] = {CKR_FUNCTION_FAILED, CKR_DEVICE_ERROR, CKR_ARGUMENTS_BAD,
                                    CKR_HOST_MEMORY, 0x4711};
    for (size_t i = 0; i < USF_COUNT(results); i++) {
        shim_rules("fail C_Login %lu", results[i]);
        assert_fails(fixture_reopen(), USF_UNAUTHENTICATED, "wrong-pin", "C_Login");
        assert_int_equal(shim_calls("C_Login"), 1);

        shim_rules("\n");
        assert_ok(fixture_reopen());
        shim_rules("lose * %lu\nfail C_Login %lu", CKR_DEVICE_REMOVED, results[i]);
        for (int turn = 0; turn < 5; turn++) {
            assert_int_equal(usf_token_maintain(fixture.token, &err), USF_UNAVAILABLE);
            fixture.token->retry_at_ms = 0;
        }
        assert_string_equal(err.code, "wrong-pin");
        assert_int_equal(shim_calls("C_Login"), 2);
    }
}

TEST(logs_in_again_after_one_unclear_failure_each_time)
{
    for (int loss = 0; loss < 3; loss++) {
        shim_rules("lose * %lu\nfail C_Login %lu 1", CKR_DEVICE_REMOVED, CKR_DEVICE_ERROR);
        assert_int_equal(usf_token_maintain(fixture.token, &err), USF_UNAVAILABLE);
        fixture.token->retry_at_ms = 0;
        assert_ok(usf_token_maintain(fixture.token, &err));
    }
}

TEST(finishes_a_token_that_it_began_and_guesses_at_no_other)
{
    fixture.settings.uri = "pkcs11:token=half";
    shim_rules("fail C_InitPIN %lu", CKR_DEVICE_ERROR);
    assert_fails(fixture_initialise(), USF_UNAVAILABLE, "token-unavailable", "C_InitPIN");
    char aside[sizeof fixture.memo + 8];
    snprintf(aside, sizeof aside, "%s.aside", fixture.memo);
    assert_int_equal(rename(fixture.memo, aside), 0);
    shim_rules("\n");
    assert_fails(fixture_initialise(), USF_REJECTED, "no-officer-pin", "only its officer");
    assert_int_equal(shim_calls("C_Login"), 0);

    assert_int_equal(rename(aside, fixture.memo), 0);
    assert_ok(fixture_initialise());
    assert_ok(fixture_reopen());
    assert_int_not_equal(access(fixture.memo, F_OK), 0);
}

TEST(checks_the_length_of_a_pin_before_it_touches_a_token)
{
    fixture.settings.uri = "pkcs11:token=short";
    shim_rules("pin-length * 4 8");
    assert_fails(fixture_initialise(), USF_REJECTED, "pin-length",
                 "11 characters, and the token takes 4 to 8");
    assert_int_equal(shim_calls("C_InitToken"), 0);
    fixture_write_pin("12345678");
    assert_ok(fixture_initialise());
    assert_ok(fixture_reopen());
}

TEST(leaves_the_final_try_to_a_person)
{
    shim_rules("flags * %lu", CKF_USER_PIN_FINAL_TRY);
    assert_fails(fixture_reopen(), USF_UNAUTHENTICATED, "pin-locked", "one more wrong PIN");
    assert_int_equal(shim_calls("C_Login"), 0);
    shim_rules("flags * %lu", CKF_USER_PIN_LOCKED);
    assert_fails(fixture_reopen(), USF_UNAUTHENTICATED, "pin-locked", "is locked");
    assert_int_equal(shim_calls("C_Login"), 0);
}

TEST(takes_any_line_end_and_no_empty_pin)
{
    static const char *const texts[] = {FIXTURE_PIN, FIXTURE_PIN "\n", FIXTURE_PIN "\r\n"};
    for (size_t i = 0; i < USF_COUNT(texts); i++) {
        fixture_write_pin(texts[i]);
        assert_ok(fixture_reopen());
    }
    fixture_write_pin("\n");
    shim_rules("\n");
    assert_fails(fixture_reopen(), USF_MALFORMED, "empty-secret", "empty");
    assert_int_equal(shim_calls("C_Login"), 0);
}

TEST(shares_the_module_and_the_login_with_a_second_opening)
{
    USF_OWNED(stored_key) key = stored_key_make("key", USF_KEY_FOR_SIGNING, USF_ALGORITHM_P256);
    USF_OWNED(usf_token) *second = NULL;
    shim_rules("\n");
    assert_ok(usf_token_open(&fixture.settings, &second, &err));
    assert_int_equal(shim_calls("C_Initialize"), 0);
    assert_ok(usf_token_reload(second, &err));
    assert_ok(stored_key_sign(&key, &err));
    usf_token_cleanup(&second);
    assert_ok(stored_key_sign(&key, &err));
    assert_int_equal(shim_calls("C_Finalize"), 1);
}

static void *reopen(void *status)
{
    *(usf_status *)status = fixture_reopen();
    return NULL;
}

TEST(waits_for_its_turn_to_log_in)
{
    USF_OWNED(usf_fd) other_process = -1;
    assert_ok(usf_file_open(fixture.settings.module, &other_process, &err));
    assert_int_equal(flock(other_process, LOCK_EX), 0);
    shim_rules("\n");
    pthread_t thread;
    usf_status status = USF_INTERNAL;
    pthread_create(&thread, NULL, reopen, &status);
    usf_sleep_ms(100);
    size_t too_early = shim_calls("C_Login");
    usf_fd_cleanup(&other_process);
    pthread_join(thread, NULL);
    assert_ok(status);
    assert_int_equal(too_early, 0);
}

static usf_status open_as(const char *uri)
{
    fixture.settings.uri = uri;
    return fixture_reopen();
}

TEST(matches_a_token_exactly)
{
    static const char *const uris[] = {
        "pkcs11:token=test-2",
        "pkcs11:token=a%3Bb%25c%20d",
        "pkcs11:token=0123456789abcdef0123456789abcdef",
    };
    static const char *const labels[] = {"test-2", "a;b%c d", "0123456789abcdef0123456789abcdef"};
    for (size_t i = 0; i < USF_COUNT(uris); i++) {
        fixture.settings.uri = uris[i];
        assert_ok(fixture_initialise());
        assert_ok(fixture_reopen());
        USF_OWNED(json_t) *description = NULL;
        assert_ok(usf_token_describe(fixture.token, &description, &err));
        assert_string_equal(usf_json_peek(description, "label"), labels[i]);
    }
    assert_ok(open_as("pkcs11:token=test"));
    assert_fails(open_as("pkcs11:token=tes"), USF_UNAVAILABLE, "token-not-found", "token=tes");
    assert_fails(open_as("pkcs11:token=test;serial=1"), USF_UNAVAILABLE, "token-not-found", "");
    assert_fails(open_as("pkcs11:token=test;slot-id=7"), USF_UNAVAILABLE, "token-not-found", "");
    assert_fails(open_as("pkcs11:"), USF_MALFORMED, "ambiguous-token", "4 tokens");
}

TEST(refuses_a_uri_that_would_match_more_than_it_says)
{
    static const char *const uris[] = {
        "pkcs11:tokn=test",
        "pkcs11:token=te st",
        "pkcs11:token=test;object=key",
        "pkcs11:token=0123456789abcdef0123456789abcdef0",
        "pkcs11:token=%00",
        "pkcs11:token=other;token=test",
        "pkcs11:token=%zz",
        "token=test",
        "pkcs11:token=test?pin-value=secret",
        "pkcs11:token=test;pin-value=secret",
    };
    for (size_t i = 0; i < USF_COUNT(uris); i++) {
        assert_fails(open_as(uris[i]), USF_MALFORMED, "invalid-uri", "");
        assert_null(strstr(err.message, "secret"));
    }
}

TEST(names_a_module_that_is_none)
{
    fixture.settings.module = "/nonexistent.so";
    assert_fails(fixture_reopen(), USF_MALFORMED, "module-not-loaded", "/nonexistent.so");
    fixture.settings.module = "libm.so.6";
    assert_fails(fixture_reopen(), USF_MALFORMED, "module-not-loaded", "not a PKCS#11 module");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        shim_test(tries_a_wrong_pin_once_however_it_is_reported),
        shim_test(wipes_its_pin_and_reads_it_again_for_the_next_login),
        shim_test(does_not_retry_a_pin_that_was_changed_while_it_ran),
        shim_test(tries_a_pin_at_most_twice_whatever_the_token_answers),
        shim_test(logs_in_again_after_one_unclear_failure_each_time),
        shim_test(finishes_a_token_that_it_began_and_guesses_at_no_other),
        shim_test(checks_the_length_of_a_pin_before_it_touches_a_token),
        shim_test(leaves_the_final_try_to_a_person),
        shim_test(takes_any_line_end_and_no_empty_pin),
        shim_test(shares_the_module_and_the_login_with_a_second_opening),
        shim_test(waits_for_its_turn_to_log_in),
        shim_test(matches_a_token_exactly),
        shim_test(refuses_a_uri_that_would_match_more_than_it_says),
        shim_test(names_a_module_that_is_none),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
