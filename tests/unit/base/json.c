#include "base/json.h"
#include "scratch.h"

static usf_error err;

static usf_status parse(usf_view text)
{
    keep_seed("documents", text);
    USF_OWNED(json_t) *value = NULL;
    return usf_json_parse(text, &value, &err);
}

TEST(takes_one_byte_order_mark_and_any_line_ends)
{
    assert_ok(parse(BYTES("\xef\xbb\xbf{\r\n\"a\":\r1}\n")));
    assert_fails(parse(BYTES("\xef\xbb\xbf\xef\xbb\xbf{}")), USF_MALFORMED, "malformed-json", "");
}

TEST(says_where_and_why_it_is_malformed)
{
    const struct {
        usf_view text;
        const char *cause;
    } cases[] = {{BYTES(""), "line 1"},
                 {BYTES("{\n\"a\":1,\n\"a\":2}"), "line 3, column 3: duplicate"},
                 {BYTES("{} {}"), "end of file expected"},
                 {BYTES("{\"a\":\"\\u0000\"}"), "a NUL character"},
                 {BYTES("{\"a\":\"\xfc\"}"), "save the file as UTF-8"},
                 {BYTES("[]"), "expected a JSON object"},
                 {BYTES("\xff\xfe{\0}\0"), "UTF-16LE; save it as UTF-8"}};
    for (size_t i = 0; i < USF_COUNT(cases); i++)
        assert_fails(parse(cases[i].text), USF_MALFORMED, "malformed-json", cases[i].cause);
}

static usf_status parse_nested(int depth)
{
    USF_OWNED(usf_buf) text = {0};
    for (int i = 0; i < depth; i++)
        assert_ok(usf_buf_append(&text, BYTES("{\"]\\\"[[\":"), &err));
    for (int i = 0; i < depth; i++)
        assert_ok(usf_buf_append(&text, usf_view_text(i ? "}" : "0}"), &err));
    return parse(usf_buf_view(&text));
}

TEST(limits_the_depth_and_does_not_count_brackets_in_strings)
{
    assert_ok(parse_nested(USF_JSON_MAX_DEPTH));
    assert_fails(parse_nested(USF_JSON_MAX_DEPTH + 1), USF_MALFORMED, "malformed-json", "32");
}

TEST(a_member_of_the_wrong_kind_is_named)
{
    USF_OWNED(json_t) *object = NULL;
    assert_ok(usf_json_parse(BYTES("{\"most\":9007199254740991,\"over\":9007199254740992,"
                                   "\"minus\":-1,\"real\":1.5,\"text\":\"1\",\"list\":[1,2]}"),
                             &object, &err));
    int64_t number = 0;
    assert_ok(usf_json_uint(object, "most", &number, &err));
    assert_int_equal(number, USF_VERSION_MAX);
    const char *others[] = {"over", "minus", "real", "text", "absent"};
    for (size_t i = 0; i < USF_COUNT(others); i++)
        assert_fails(usf_json_uint(object, others[i], &number, &err), USF_MALFORMED,
                     "malformed-member", others[i]);
    bool flag = true;
    assert_ok(usf_json_flag(object, "absent", &flag, &err));
    assert_false(flag);
    assert_fails(usf_json_flag(object, "text", &flag, &err), USF_MALFORMED, "malformed-member", "");
    json_t *list = NULL;
    assert_ok(usf_json_array(object, "list", 2, &list, &err));
    assert_fails(usf_json_array(object, "list", 1, &list, &err), USF_TOO_LARGE, "too-many", "list");
}

TEST(writes_members_in_order_and_within_the_buffers_limit)
{
    USF_OWNED(json_t) *object = json_pack("{so so}", "z", usf_json_base64(BYTES("\xff")), "a",
                                          usf_json_safe_text("\x1b\xff"));
    USF_OWNED(usf_buf) text = {.limit = 30};
    assert_ok(usf_json_dump(object, &text, &err));
    assert_string_equal(usf_buf_text(&text), "{\"z\":\"/w==\",\"a\":\"??\"}");
    assert_fails(usf_json_dump(object, &text, &err), USF_TOO_LARGE, "too-large", "30");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(takes_one_byte_order_mark_and_any_line_ends),
        cmocka_unit_test(says_where_and_why_it_is_malformed),
        cmocka_unit_test(limits_the_depth_and_does_not_count_brackets_in_strings),
        cmocka_unit_test(a_member_of_the_wrong_kind_is_named),
        cmocka_unit_test(writes_members_in_order_and_within_the_buffers_limit),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
