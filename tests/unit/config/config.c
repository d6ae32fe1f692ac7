#include "config/config.h"
#include "scratch.h"

#define SAMPLE                                                                                     \
    "# A comment\nlisten:\n  port: 8443\n  tls: true\ntimeout: 7d\nroles: [vcm, pda]\n"            \
    "pin_file: secrets/pin\nempty:\n"

static usf_error err;
static usf_config *config;

static usf_status load(usf_view text)
{
    keep_seed("config", text);
    usf_config_cleanup(&config);
    return usf_config_parse("etc/c.yaml", text, &config, &err);
}

static usf_node get(const char *key)
{
    return usf_node_get(usf_config_root(config), key);
}

#define assert_invalid(call, text) assert_fails(call, USF_MALFORMED, "invalid-config", text)

static void assert_is_sample(void)
{
    int64_t number = 0;
    bool flag = false;
    USF_OWNED(usf_names) roles = {0};
    const char *path = NULL;
    assert_ok(usf_node_keys(usf_config_root(config), "listen timeout roles pin_file empty", &err));
    assert_ok(usf_node_int(usf_node_get(get("listen"), "port"), 1, 65535, &number, &err));
    assert_int_equal(number, 8443);
    assert_ok(usf_node_bool(usf_node_get(get("listen"), "tls"), &flag, &err));
    assert_true(flag);
    assert_ok(usf_node_duration(get("timeout"), &number, &err));
    assert_int_equal(number, 604800000);
    assert_ok(usf_node_names(get("roles"), "pda pia vcm", &roles, &err));
    assert_true(roles.count == 2 && usf_names_contain(&roles, "pda"));
    assert_ok(usf_node_path(get("pin_file"), &path, &err));
    assert_string_equal(path, "etc/secrets/pin");
    assert_int_equal(get("pin_file").line, 7);
}

TEST(reads_the_same_from_a_file_saved_on_windows)
{
    assert_ok(load(BYTES(SAMPLE)));
    assert_is_sample();
    USF_OWNED(usf_buf) crlf = scratch_replace(BYTES("\xef\xbb\xbf" SAMPLE), "\n", "\r\n");
    const char *encodings[] = {"UTF-8", "UTF-16LE", "UTF-16BE"};
    for (size_t i = 0; i < USF_COUNT(encodings); i++) {
        USF_OWNED(usf_buf) saved = scratch_encode(encodings[i], usf_buf_view(&crlf));
        assert_ok(load(usf_buf_view(&saved)));
        assert_is_sample();
    }
}

TEST(an_absent_value_leaves_the_default_or_is_missing)
{
    assert_ok(load(BYTES(SAMPLE)));
    int64_t number = 5;
    assert_ok(usf_node_int(get("empty"), 0, 9, &number, &err));
    assert_ok(usf_node_duration(usf_node_get(get("absent"), "deeper"), &number, &err));
    assert_int_equal(number, 5);
    const char *text = NULL;
    assert_invalid(usf_node_text(usf_node_get(get("listen"), "host"), &text, &err),
                   "etc/c.yaml:2: host: missing");
}

TEST(an_unknown_key_is_refused_with_its_line)
{
    assert_ok(load(BYTES(SAMPLE)));
    assert_invalid(usf_node_keys(get("listen"), "port", &err), "etc/c.yaml:4: tls: unknown key");
    assert_invalid(usf_node_keys(get("roles"), NULL, &err), ":6: roles: expected keys and values");
}

TEST(a_value_is_never_read_as_something_near_it)
{
    assert_ok(load(BYTES("a: flase\nb: 7d\nc: 7\nd: [1]\ne:\n  - vcm\n  - vmc\n")));
    bool flag = false;
    int64_t number = 0;
    int choice = 0;
    USF_OWNED(usf_names) names = {0};
    assert_invalid(usf_node_bool(get("a"), &flag, &err), ":1: a: \"flase\" is neither");
    assert_invalid(usf_node_choice(get("a"), "fl flases", &choice, &err), "not one of: fl flases");
    assert_invalid(usf_node_int(get("b"), 0, 99, &number, &err), ":2: b: \"7d\"");
    assert_invalid(usf_node_duration(get("c"), &number, &err), ":3: c: \"7\"");
    assert_invalid(usf_node_int(get("c"), 0, 6, &number, &err), "from 0 to 6");
    assert_invalid(usf_node_int(get("d"), 0, 9, &number, &err), ":4: d: expected a single value");
    assert_invalid(usf_node_names(get("e"), "vcm", &names, &err), ":7: e: \"vmc\"");
}

TEST(refuses_yaml_that_could_be_read_in_two_ways)
{
    const char *cases[][2] = {
        {"", ":1: the file is empty"},
        {"a: 1\nb: 2\na: 3\n", ":3: the key \"a\" is given twice"},
        {"a: 1\nb: &x [1]\nc: *x\n", ":2: anchors and aliases"},
        {"a: *x\n", ":1: anchors and aliases"},
        {"%YAML 1.1\n%TAG !a! b\n---\na: 1\n", ":2: %TAG directives"},
        {"a: 1\n---\na: 2\n", ":2: a second document"},
        {"a: \"x\\0y\"\n", ":1: a value holds a NUL"},
        {"[a]: 1\n", ":1: a key must be plain text"},
        {"```yaml\na: 1\n```\n", ":1: a code fence"},
        {"a:\xc2\xa0x\nb: 2\n", ":2: a colon here or above has a no-break space"},
        {"a:\n\tb: 1\n", ":2: YAML is indented with spaces"},
        {"a: 1\nb: M\xfcller\n", ":2: a character here is not text in UTF-8"}};
    for (size_t i = 0; i < USF_COUNT(cases); i++)
        assert_invalid(load(usf_view_text(cases[i][0])), cases[i][1]);
}

TEST(limits_depth_and_size)
{
    assert_ok(load(BYTES("[[[[[[[[[[[[[[[[ ]]]]]]]]]]]]]]]]")));
    assert_invalid(load(BYTES("[[[[[[[[[[[[[[[[[ ]]]]]]]]]]]]]]]]]")), "16 levels");
    USF_OWNED(usf_buf) text = {0};
    assert_ok(usf_buf_printf(&text, &err, "a: %*s", (int)USF_CONFIG_MAX_SIZE - 2, "1"));
    usf_view most = usf_view_slice(usf_buf_view(&text), 0, USF_CONFIG_MAX_SIZE);
    assert_fails(usf_config_load(scratch_file("c.yaml", usf_buf_view(&text)), &config, &err),
                 USF_TOO_LARGE, "too-large", "c.yaml");
    assert_ok(usf_config_load(scratch_file("c.yaml", most), &config, &err));
}

TEST(a_path_may_be_absolute_or_a_credential)
{
    assert_ok(load(BYTES("a: /pin\nb: $CREDENTIALS_DIRECTORY/pin\n")));
    const char *path = NULL;
    assert_ok(usf_node_path(get("a"), &path, &err));
    assert_string_equal(path, "/pin");
    unsetenv("CREDENTIALS_DIRECTORY");
    assert_invalid(usf_node_path(get("b"), &path, &err), "CREDENTIALS_DIRECTORY is not set");
    setenv("CREDENTIALS_DIRECTORY", "/run/credentials/x", 1);
    assert_ok(usf_node_path(get("b"), &path, &err));
    assert_string_equal(path, "/run/credentials/x/pin");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(reads_the_same_from_a_file_saved_on_windows),
        cmocka_unit_test(an_absent_value_leaves_the_default_or_is_missing),
        cmocka_unit_test(an_unknown_key_is_refused_with_its_line),
        cmocka_unit_test(a_value_is_never_read_as_something_near_it),
        cmocka_unit_test(refuses_yaml_that_could_be_read_in_two_ways),
        cmocka_unit_test(limits_depth_and_size),
        cmocka_unit_test(a_path_may_be_absolute_or_a_credential),
    };
    return cmocka_run_group_tests(tests, scratch_enter, scratch_leave);
}
