#include "fixture.h"

#include "base/file.h"

#include <ftw.h>
#include <openssl/rsa.h>
#include <stdio.h>

USF_DEFINE_OWNED(EVP_MD_CTX, EVP_MD_CTX_free)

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
    snprintf(fixture.memo, sizeof fixture.memo, "%s/officer-pin", fixture.directory);
    fixture_write_pin(FIXTURE_PIN "\n");
    fixture.settings = (usf_token_settings){
        .uri = "pkcs11:token=test", .pin_file = fixture.pin_file, .timeout_ms = 30000};
}

usf_status fixture_initialise(void)
{
    usf_token_cleanup(&fixture.token);
    return usf_token_initialise_alone(&fixture.settings, fixture.memo, &err);
}

static int initialise(const char *module)
{
    fixture.settings.module = module;
    assert_ok(fixture_initialise());
    assert_ok(fixture_reopen());
    return 0;
}

static void configure_softhsm(void)
{
    make_directory();
    USF_OWNED(char) *path = NULL;
    USF_OWNED(char) *text = NULL;
    assert_ok(usf_format(&path, &err, "%s/softhsm2.conf", fixture.directory));
    assert_ok(usf_format(&text, &err, "directories.tokendir = %s\n", fixture.directory));
    assert_ok(usf_file_write(path, usf_view_text(text), 0600, USF_REPLACE, &err));
    setenv("SOFTHSM2_CONF", path, 1);
}

int fixture_softhsm(__attribute__((unused)) void **state)
{
    configure_softhsm();
    return initialise(SOFTHSM_MODULE);
}

static void name_file(const char *variable, const char *name)
{
    USF_OWNED(char) *path = NULL;
    assert_ok(usf_format(&path, &err, "%s/%s", fixture.directory, name));
    setenv(variable, path, 1);
}

int fixture_shim(__attribute__((unused)) void **state)
{
    configure_softhsm();
    name_file("UNISUF_SHIM_RULES", "rules");
    name_file("UNISUF_SHIM_LOG", "log");
    return initialise(SHIM_MODULE);
}

void shim_rules(const char *format, ...)
{
    /* Blank lines make the same rules count as new ones. */
    static int edition;
    char text[1024];
    int padding = snprintf(text, sizeof text, "%.*s", 1 + edition++ % 2, "\n\n");
    va_list args;
    va_start(args, format);
    vsnprintf(text + padding, sizeof text - (size_t)padding, format, args);
    va_end(args);
    remove(getenv("UNISUF_SHIM_LOG"));
    assert_ok(
        usf_file_write(getenv("UNISUF_SHIM_RULES"), usf_view_text(text), 0600, USF_REPLACE, &err));
}

size_t shim_calls(const char *prefix)
{
    FILE *log = fopen(getenv("UNISUF_SHIM_LOG"), "re");
    size_t count = 0;
    for (char line[64]; log && fgets(line, sizeof line, log);)
        count += strncmp(line, prefix, strlen(prefix)) == 0;
    if (log)
        fclose(log);
    return count;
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

usf_status stored_key_sign_patiently(const stored_key *key, usf_error *error)
{
    int64_t deadline_ms = usf_clock_ms() + 30000;
    usf_status status;
    while ((status = stored_key_sign(key, error)) == USF_UNAVAILABLE &&
           usf_clock_ms() < deadline_ms)
        usf_sleep_ms(10);
    return status;
}

void assert_signs_through_openssl(EVP_PKEY *private_key, EVP_PKEY *public_key)
{
    uint8_t signature[512];
    size_t len = sizeof signature;
    bool rsa = EVP_PKEY_is_a(public_key, "RSA");
    USF_OWNED(EVP_MD_CTX) *signer = EVP_MD_CTX_new();
    USF_OWNED(EVP_MD_CTX) *verifier = EVP_MD_CTX_new();
    EVP_PKEY_CTX *context = NULL;
    assert_int_equal(EVP_DigestSignInit(signer, &context, EVP_sha384(), NULL, private_key), 1);
    assert_true(!rsa || EVP_PKEY_CTX_set_rsa_padding(context, RSA_PKCS1_PSS_PADDING) == 1);
    assert_int_equal(EVP_DigestSign(signer, signature, &len, (const uint8_t *)"text", 4), 1);
    assert_int_equal(EVP_DigestVerifyInit(verifier, &context, EVP_sha384(), NULL, public_key), 1);
    assert_true(!rsa || EVP_PKEY_CTX_set_rsa_padding(context, RSA_PKCS1_PSS_PADDING) == 1);
    assert_int_equal(EVP_DigestVerify(verifier, signature, len, (const uint8_t *)"text", 4), 1);
}
