#include "base/log.h"
#include "base/text.h"
#include "scratch.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

static usf_error err;

TEST(a_message_gains_its_context_and_its_cause)
{
    errno = ENOENT;
    assert_fails(
        usf_within(usf_fail_errno(&err, USF_NOT_FOUND, "gone", "no %s", "key"), &err, "line %d", 3),
        USF_NOT_FOUND, "gone", "");
    assert_string_equal(err.message, "line 3: no key: No such file or directory");
    assert_int_equal(usf_within(USF_OK, &err, "unused"), USF_OK);
}

TEST(an_error_may_quote_the_one_that_it_replaces)
{
    usf_error_set(&err, USF_MALFORMED, "first", "cause");
    usf_error_hint(&err, "stale");
    usf_error_set(&err, USF_REJECTED, err.code, "<%s>", err.message);
    assert_string_equal(err.code, "first");
    assert_string_equal(err.message, "<cause>");
    assert_string_equal(err.hint, "");
}

TEST(a_message_is_safe_to_show_even_if_cut_within_a_character)
{
    usf_error_set(&err, USF_REJECTED, "x", "\x1b[2J\n%1017s\xe2\x82\xac", "");
    assert_memory_equal(err.message, "?[2J?", 5);
    assert_int_equal(usf_text_valid_length(usf_view_text(err.message)), sizeof err.message - 1);
}

TEST(each_status_has_its_exit_status_and_survives_http)
{
    const int exits[] = {0, 2, 1, 1, 1, 1, 1, 1, 1, 3, 4};
    for (usf_status status = USF_OK; status <= USF_INTERNAL; status++) {
        assert_int_equal(usf_status_exit(status), exits[status]);
        assert_int_equal(usf_status_from_http(usf_status_http(status)), status);
    }
    assert_int_equal(usf_status_from_http(429), USF_UNAVAILABLE);
    assert_int_equal(usf_status_from_http(302), USF_INTERNAL);
}

TEST(a_log_line_is_one_object_whose_own_members_cannot_be_replaced)
{
    USF_OWNED(usf_fd) saved = dup(STDERR_FILENO);
    USF_OWNED(usf_fd) file = creat("log", 0600);
    dup2(file, STDERR_FILENO);
    usf_log(USF_LOG_DEBUG, "unwanted", json_object());
    usf_log(USF_LOG_WARNING, "real", json_pack("{ss ss}", "event", "forged", "name", "a\n{}"));
    dup2(saved, STDERR_FILENO);

    USF_OWNED(usf_buf) text = {0};
    USF_OWNED(json_t) *line = NULL;
    assert_ok(usf_file_read("log", USF_KIB, &text, &err));
    assert_string_equal(strchr(usf_buf_text(&text), '\n'), "\n");
    assert_ok(usf_json_parse(usf_buf_view(&text), &line, &err));
    assert_string_equal(usf_json_peek(line, "event"), "real");
    assert_string_equal(usf_json_peek(line, "level"), "warning");
    assert_string_equal(usf_json_peek(line, "name"), "a\n{}");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_message_gains_its_context_and_its_cause),
        cmocka_unit_test(an_error_may_quote_the_one_that_it_replaces),
        cmocka_unit_test(a_message_is_safe_to_show_even_if_cut_within_a_character),
        cmocka_unit_test(each_status_has_its_exit_status_and_survives_http),
        cmocka_unit_test(a_log_line_is_one_object_whose_own_members_cannot_be_replaced),
    };
    return cmocka_run_group_tests(tests, scratch_enter, scratch_leave);
}
