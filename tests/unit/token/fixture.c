#include "fixture.h"

#include "base/file.h"

#include <ftw.h>
#include <stdio.h>

usf_error err;
struct fixture fixture;

void fixture_write_pin(const char *text)
{
    assert_ok(usf_file_write(fixture.pin_file, usf_view_text(text), 0600, USF_REPLACE, &err));
}

usf_status fixture_reopen(void)
{
    usf_token_cleanup(&fixture.token);
    return usf_token_open(&fixture.settings, &fixture.token, &err);
}

static void make_directory(void)
{
    fixture = (struct fixture){.directory = "/tmp/unisuf-token-XXXXXX"};
    assert_non_null(mkdtemp(fixture.directory));
    snprintf(fixture.pin_file, sizeof fixture.pin_file, "%s/pin", fixture.directory);
    fixture_write_pin(FIXTURE_PIN "\n");
    fixture.settings = (usf_token_settings){
        .uri = "pkcs11:token=test", .pin_file = fixture.pin_file, .timeout_ms = 30000};
}

static int initialise(const char *module)
{
    fixture.settings.module = module;
    assert_ok(usf_token_initialise(&fixture.settings, NULL, &err));
    assert_ok(fixture_reopen());
    return 0;
}

int fixture_softhsm(__attribute__((unused)) void **state)
{
    make_directory();
    USF_OWNED(char) *path = NULL;
    USF_OWNED(char) *text = NULL;
    assert_ok(usf_format(&path, &err, "%s/softhsm2.conf", fixture.directory));
    assert_ok(usf_format(&text, &err, "directories.tokendir = %s\n", fixture.directory));
    assert_ok(usf_file_write(path, usf_view_text(text), 0600, USF_REPLACE, &err));
    setenv("SOFTHSM2_CONF", path, 1);
    return initialise(SOFTHSM_MODULE);
}

int fixture_nss(__attribute__((unused)) void **state)
{
    make_directory();
    fixture.is_nss = true;
    snprintf(fixture.parameters, sizeof fixture.parameters,
             "configdir='sql:%s' dbTokenDescription='test' flags=noModDB", fixture.directory);
    fixture.settings.module_parameters = fixture.parameters;
    return initialise(NSS_MODULE);
}

static int remove_entry(const char *path, const struct stat *about, int kind, struct FTW *place)
{
    (void)about, (void)kind, (void)place;
    return remove(path);
}

int fixture_remove(__attribute__((unused)) void **state)
{
    usf_token_cleanup(&fixture.token);
    return nftw(fixture.directory, remove_entry, 8, FTW_DEPTH | FTW_PHYS);
}

void stored_key_cleanup(stored_key *key)
{
    usf_key_ref_cleanup(&key->ref);
    EVP_PKEY_cleanup(&key->public_key);
}

stored_key stored_key_make(const char *label, usf_key_purpose purpose, usf_algorithm algorithm)
{
    stored_key key = {0};
    USF_OWNED(char) *uri = NULL;
    assert_ok(usf_format(&uri, &err, "pkcs11:object=%s", label));
    assert_ok(usf_token_generate(fixture.token, label, purpose, algorithm, &key.public_key, &err));
    assert_ok(usf_token_find(fixture.token, uri, purpose, key.public_key, &key.ref, &err));
    return key;
}

usf_status stored_key_sign(const stored_key *key, usf_error *error)
{
    usf_digest digest;
    USF_TRY(usf_random(digest.bytes, sizeof digest.bytes, error));
    USF_OWNED(usf_session) *session = NULL;
    USF_TRY(usf_token_borrow(usf_key_ref_token(key->ref), &session, error));
    USF_OWNED(usf_key) *in_use = NULL;
    USF_TRY(usf_key_use(session, key->ref, &in_use, error));
    USF_OWNED(usf_buf) signature = {0};
    USF_TRY(usf_key_sign(in_use, &digest, &signature, error));
    return usf_signature_verify(key->public_key, &digest, usf_buf_view(&signature), error);
}
