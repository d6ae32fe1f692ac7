#include "base/secret.h"
#include "scratch.h"

#include <glob.h>
#include <sys/stat.h>
#include <unistd.h>

static usf_error err;

static void assert_holds(const char *path, usf_view expected)
{
    USF_OWNED(usf_buf) bytes = {0};
    assert_ok(usf_file_read(path, expected.len, &bytes, &err));
    assert_bytes(&bytes, expected);
}

/* With the hidden ones, and without "." and "..". */
static size_t count_entries(const char *pattern)
{
    glob_t found;
    assert_int_equal(glob(pattern, GLOB_PERIOD, NULL, &found), 0);
    size_t count = found.gl_pathc - 2;
    globfree(&found);
    return count;
}

TEST(reading_stops_at_the_limit_also_for_a_file_without_end)
{
    USF_OWNED(usf_buf) bytes = {0};
    assert_holds(scratch_file("four", BYTES("1234")), BYTES("1234"));
    assert_fails(usf_file_read("four", 3, &bytes, &err), USF_TOO_LARGE, "too-large", "four: ");
    assert_fails(usf_file_read("/dev/zero", USF_MIB, &bytes, &err), USF_TOO_LARGE, "too-large", "");
}

TEST(a_file_that_cannot_be_read_is_named)
{
    USF_OWNED(usf_buf) bytes = {0};
    assert_fails(usf_file_read("absent", 9, &bytes, &err), USF_MALFORMED, "cannot-read",
                 "absent: cannot open it: No such file");
    assert_fails(usf_file_read(".", 9, &bytes, &err), USF_MALFORMED, "cannot-read", "directory");
}

TEST(a_digest_covers_a_file_of_several_blocks)
{
    USF_OWNED(usf_buf) bytes = {0};
    assert_ok(usf_buf_printf(&bytes, &err, "%65537s", "end"));
    usf_digest expected;
    usf_digest found;
    uint64_t size = 0;
    assert_ok(usf_sha256(usf_buf_view(&bytes), &expected, &err));
    assert_ok(usf_file_digest(scratch_file("long", usf_buf_view(&bytes)), &found, &size, &err));
    assert_true(usf_digest_equal(&found, &expected));
    assert_int_equal(size, 65537);
}

TEST(an_output_appears_whole_or_not_at_all)
{
    assert_ok(usf_directory_make("a/b", 0700, &err));
    assert_ok(usf_file_write("a/b/f", BYTES("old"), 0600, USF_KEEP_EXISTING, &err));
    USF_OWNED(usf_output) *abandoned = NULL;
    assert_ok(usf_output_open("a/b/f", 0600, &abandoned, &err));
    assert_ok(usf_output_write(abandoned, BYTES("half"), &err));
    usf_output_cleanup(&abandoned);
    assert_fails(usf_file_write("a/b/f", BYTES("new"), 0600, USF_KEEP_EXISTING, &err), USF_CONFLICT,
                 "file-exists", "a/b/f");
    assert_holds("a/b/f", BYTES("old"));
    assert_ok(usf_file_write("a/b/f", BYTES("new"), 0600, USF_REPLACE, &err));
    assert_holds("a/b/f", BYTES("new"));
    assert_int_equal(count_entries("a/b/*"), 1);
}

TEST(an_output_follows_a_link_and_replaces_only_regular_files)
{
    assert_int_equal(symlink(scratch_file("target", BYTES("old")), "link"), 0);
    assert_ok(usf_file_write("link", BYTES("new"), 0600, USF_REPLACE, &err));
    assert_holds("target", BYTES("new"));
    assert_int_equal(mkfifo("pipe", 0600), 0);
    assert_fails(usf_file_write("pipe", BYTES(""), 0600, USF_REPLACE, &err), USF_MALFORMED,
                 "cannot-write", "not a regular file");
    assert_fails(usf_file_write("nowhere/f", BYTES(""), 0600, USF_REPLACE, &err), USF_MALFORMED,
                 "cannot-write", "nowhere/f");
}

static usf_status read_pin(usf_view file)
{
    keep_seed("secret", file);
    USF_OWNED(usf_secret) *pin = NULL;
    USF_TRY(usf_secret_read_file(scratch_file("pin", file), &pin, &err));
    assert_string_equal(pin->bytes, "my pin");
    assert_int_equal(pin->len, strlen("my pin"));
    return USF_OK;
}

TEST(a_pin_file_may_be_saved_on_windows)
{
    const char *lines[] = {"my pin", "my pin\n", "my pin \r\n", "\xef\xbb\xbfmy pin\r\n \r\n"};
    const char *encodings[] = {"UTF-8", "UTF-16LE", "UTF-16BE"};
    for (size_t i = 0; i < USF_COUNT(lines); i++) {
        for (size_t j = 0; j < USF_COUNT(encodings); j++) {
            USF_OWNED(usf_buf) file = scratch_encode(encodings[j], usf_view_text(lines[i]));
            assert_ok(read_pin(usf_buf_view(&file)));
        }
    }
}

TEST(a_pin_file_is_refused_rather_than_guessed_at)
{
    assert_fails(read_pin(BYTES("")), USF_MALFORMED, "empty-secret", "pin");
    assert_fails(read_pin(BYTES("\xef\xbb\xbf\r\n")), USF_MALFORMED, "empty-secret", "pin");
    assert_fails(read_pin(BYTES("one\ntwo\n")), USF_MALFORMED, "malformed-secret", "pin");
    assert_fails(read_pin(BYTES("pin\0pin")), USF_MALFORMED, "malformed-secret", "pin");
    assert_fails(read_pin(BYTES("\xff\xfep\0\xe4\0")), USF_MALFORMED, "malformed-secret", "pin");
    assert_fails(read_pin(BYTES("\xff\xfep\0i")), USF_MALFORMED, "malformed-secret", "pin");
    USF_OWNED(usf_secret) *pin = NULL;
    assert_int_equal(chmod(scratch_file("pin", BYTES("1234")), 0604), 0);
    assert_fails(usf_secret_read_file("pin", &pin, &err), USF_MALFORMED, "secret-exposed", "pin");
    assert_int_equal(chmod("pin", 0602), 0);
    assert_fails(usf_secret_read_file("pin", &pin, &err), USF_MALFORMED, "secret-exposed", "write");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(reading_stops_at_the_limit_also_for_a_file_without_end),
        cmocka_unit_test(a_file_that_cannot_be_read_is_named),
        cmocka_unit_test(a_digest_covers_a_file_of_several_blocks),
        cmocka_unit_test(an_output_appears_whole_or_not_at_all),
        cmocka_unit_test(an_output_follows_a_link_and_replaces_only_regular_files),
        cmocka_unit_test(a_pin_file_may_be_saved_on_windows),
        cmocka_unit_test(a_pin_file_is_refused_rather_than_guessed_at),
    };
    return cmocka_run_group_tests(tests, scratch_enter, scratch_leave);
}
