/* The ways in which HSMs differ, as their manuals describe them and the shim acts them out. */
#include "fixture.h"

#include "token/key/ref.h"
#include "token/openssl.h"
#include "token/selftest.h"

#include <stdio.h>

/* Opens the token from a `token` section with these further lines. */
static usf_status configure(const char *lines)
{
    USF_OWNED(char) *text = NULL;
    USF_OWNED(usf_config) *config = NULL;
    usf_token_cleanup(&fixture.token);
    USF_TRY(usf_format(&text, &err, "module: %s\nuri: pkcs11:token=test\npin_file: %s\n%s",
                       fixture.settings.module, fixture.pin_file, lines));
    USF_TRY(usf_config_parse("token.yaml", usf_view_text(text), &config, &err));
    return usf_token_open_configured(usf_config_root(config), &fixture.token, &err);
}

static usf_status self_test(void)
{
    USF_OWNED(usf_trial_key) storage = {0};
    USF_TRY(usf_trial_key_make(fixture.token, USF_KEY_FOR_STORAGE, USF_ALGORITHM_AES256, &storage,
                               &err));
    USF_TRY(usf_selftest_storage(storage.ref, &err));
    USF_TRY(usf_selftest_suite(fixture.token, USF_SUITE_ECDH_NULL, &err));
    return usf_trial_vault(fixture.token, USF_KEY_FOR_SIGNING, USF_ALGORITHM_P256, &err);
}

static const struct {
    const char *rule;
    const char *setting;
} differences[] = {
    {"token-iv *", "gcm_iv: token"},
    {"appended-iv *", "gcm_iv: appended"},
    {"unwrap-needs-length *", "unwrap_needs_length: true"},
    {"wrap-mechanism * 0x80000170",
     "key_wrap_mechanism: 0x80000170\npadded_wrap_mechanism: 0x80000171"},
    {"strict-templates *", "lean_templates: true"},
};

TEST(each_setting_is_needed_for_its_hsm_and_found_out_on_another)
{
    for (size_t i = 0; i < USF_COUNT(differences); i++) {
        for (int both = 0; both < 4; both++) {
            bool differs = both & 1;
            bool is_set = both & 2;
            shim_rules("%s", differs ? differences[i].rule : "");
            assert_ok(configure(is_set ? differences[i].setting : ""));
            assert_int_equal(self_test() == USF_OK, differs == is_set);
        }
    }
}

static void assert_probe_finds(const char *rules, const char *given, const char *expected)
{
    usf_token_settings found;
    shim_rules("%s", rules);
    assert_ok(configure(expected));
    USF_OWNED(json_t) *wanted = usf_token_settings_describe(&fixture.token->settings);
    assert_ok(configure(given));
    assert_ok(usf_token_probe(fixture.token, &found, &err));
    USF_OWNED(json_t) *described = usf_token_settings_describe(&found);
    assert_true(json_equal(described, wanted));
    assert_ok(self_test());
}

TEST(the_probe_finds_each_setting_and_drops_a_wrong_one)
{
    for (size_t i = 0; i < USF_COUNT(differences); i++)
        assert_probe_finds(differences[i].rule, "", differences[i].setting);
    assert_probe_finds("private-keys-only *", "", "private_public_keys: true");
    assert_probe_finds("open-public-keys *", "private_public_keys: true", "");
    assert_probe_finds("sessions * 4", "", "sessions: 3");
    assert_probe_finds("", "gcm_iv: token\nlean_templates: true\nunwrap_needs_length: true", "");
}

TEST(takes_a_key_that_only_says_that_it_derives)
{
    shim_rules("ec-reports-derive *");
    USF_OWNED(stored_key) key = stored_key_make("key", USF_KEY_FOR_SIGNING, USF_ALGORITHM_P256);
    assert_ok(stored_key_sign(&key, &err));
}

TEST(comes_back_after_its_sessions_expired_while_nobody_used_it)
{
    USF_OWNED(stored_key) key = stored_key_make("key", USF_KEY_FOR_SIGNING, USF_ALGORITHM_P256);
    /* As an expired session answers. */
    shim_rules("lose * %lu", CKR_SESSION_HANDLE_INVALID);
    fixture.token->last_used_ms -= 60000;
    assert_ok(stored_key_sign(&key, &err));
    assert_int_equal(shim_calls("C_Initialize"), 1);
}

TEST(never_encrypts_under_the_zero_iv_that_a_token_left_alone)
{
    assert_ok(configure("gcm_iv: token"));
    assert_fails(self_test(), USF_INTERNAL, "token-refused", "gcm_iv");
}

TEST(needs_no_setting_for_open_public_keys_or_bare_points)
{
    shim_rules("open-public-keys *\nbare-points *\nread-write-only *");
    assert_ok(fixture_reopen());
    assert_ok(self_test());
    assert_ok(usf_selftest_suite(fixture.token, USF_SUITE_RSA_OAEP_SHA1, &err));
    USF_OWNED(stored_key) key = stored_key_make("key", USF_KEY_FOR_SIGNING, USF_ALGORITHM_P384);
    assert_ok(stored_key_sign(&key, &err));
}

TEST(signs_past_libp11_where_that_would_wait_for_a_session)
{
    static const char *const rules[] = {"read-write-only *", "sessions * 2"};
    for (size_t i = 0; i < USF_COUNT(rules); i++) {
        shim_rules("%s", rules[i]);
        assert_ok(fixture_reopen());
        USF_OWNED(stored_key) key =
            stored_key_make(i ? "second" : "first", USF_KEY_FOR_SIGNING, USF_ALGORITHM_P256);
        USF_OWNED(EVP_PKEY) *for_command = NULL;
        assert_ok(usf_key_ref_libp11(key.ref, &for_command, &err));
        assert_null(key.ref->libp11_key);
        assert_signs_through_openssl(for_command, key.public_key);
    }
}

TEST(a_key_from_libp11_outlasts_a_loss_of_the_token)
{
    USF_OWNED(stored_key) key = stored_key_make("key", USF_KEY_FOR_SIGNING, USF_ALGORITHM_P256);
    USF_OWNED(EVP_PKEY) *for_command = NULL;
    assert_ok(usf_key_ref_libp11(key.ref, &for_command, &err));
    assert_non_null(key.ref->libp11_key);
    shim_rules("lose * %lu\nrenumber *", CKR_DEVICE_REMOVED);
    assert_signs_through_openssl(for_command, key.public_key);
    assert_signs_through_openssl(for_command, key.public_key);
    assert_int_equal(shim_calls("C_Initialize"), 1);
}

TEST(uses_a_slot_that_has_no_login)
{
    shim_rules("no-login *");
    fixture.settings.pin_file = NULL;
    assert_ok(fixture_reopen());
    USF_OWNED(stored_key) key = stored_key_make("key", USF_KEY_FOR_SIGNING, USF_ALGORITHM_P256);
    assert_ok(stored_key_sign(&key, &err));
    assert_ok(usf_token_maintain(fixture.token, &err));
    assert_int_equal(shim_calls("C_Login"), 0);
}

TEST(reloads_to_see_a_key_that_another_process_made)
{
    shim_rules("hide *");
    USF_OWNED(stored_key) key = stored_key_make("key", USF_KEY_FOR_SIGNING, USF_ALGORITHM_P256);
    assert_int_equal(shim_calls("C_Initialize"), 1);
    assert_ok(stored_key_sign(&key, &err));
}

static usf_status borrow_together(size_t count, CK_SESSION_HANDLE *handles)
{
    usf_session *sessions[4] = {0};
    usf_status status = USF_OK;
    for (size_t i = 0; i < count && status == USF_OK; i++) {
        status = usf_token_borrow(fixture.token, &sessions[i], &err);
        handles[i] = sessions[i] ? sessions[i]->handle : CK_INVALID_HANDLE;
    }
    for (size_t i = 0; i < count; i++)
        usf_session_cleanup(&sessions[i]);
    return status;
}

TEST(stays_within_a_session_limit_and_keeps_each_session_from_expiring)
{
    CK_SESSION_HANDLE handles[4];
    shim_rules("sessions * 4");
    assert_ok(configure(""));
    assert_fails(borrow_together(4, handles), USF_UNAVAILABLE, "token-unavailable",
                 "SESSION_COUNT");
    assert_non_null(strstr(err.hint, "sessions"));

    assert_ok(configure("sessions: 3"));
    assert_ok(borrow_together(3, handles));
    handles[3] = fixture.token->login_session.handle;
    shim_rules("sessions * 4");
    for (size_t i = 0; i < 3; i++)
        assert_ok(usf_token_maintain(fixture.token, &err));
    for (size_t i = 0; i < 4; i++) {
        char line[64];
        snprintf(line, sizeof line, "C_GenerateRandom %lu\n", handles[i]);
        assert_true(shim_calls(line) > 0);
    }
}

TEST(names_the_line_of_a_bad_setting)
{
    static const char *const lines[] = {"sessions: 0", "gcm_iv: hsm", "key_wrap_mechanism: 2109",
                                        "timeout: 5",  "pin: 1234",   "key_wrap_mechanism: 0x"};
    for (size_t i = 0; i < USF_COUNT(lines); i++)
        assert_fails(configure(lines[i]), USF_MALFORMED, "invalid-config", "token.yaml:4");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        shim_test(each_setting_is_needed_for_its_hsm_and_found_out_on_another),
        shim_test(never_encrypts_under_the_zero_iv_that_a_token_left_alone),
        shim_test(needs_no_setting_for_open_public_keys_or_bare_points),
        shim_test(the_probe_finds_each_setting_and_drops_a_wrong_one),
        shim_test(takes_a_key_that_only_says_that_it_derives),
        shim_test(comes_back_after_its_sessions_expired_while_nobody_used_it),
        shim_test(signs_past_libp11_where_that_would_wait_for_a_session),
        shim_test(a_key_from_libp11_outlasts_a_loss_of_the_token),
        shim_test(uses_a_slot_that_has_no_login),
        shim_test(reloads_to_see_a_key_that_another_process_made),
        shim_test(stays_within_a_session_limit_and_keeps_each_session_from_expiring),
        shim_test(names_the_line_of_a_bad_setting),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
