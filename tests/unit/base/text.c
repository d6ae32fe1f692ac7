#include "base/text.h"
#include "base/decoder.h"
#include "base/names.h"
#include "scratch.h"

#define SAMPLE "text: \xc3\xa4 \xe2\x82\xac \xf0\x9f\x9a\x97\r\n"

static usf_error err;

TEST(only_what_could_steer_a_terminal_is_replaced)
{
    const char *cases[][2] = {
        {"\xc3\xa4 \xf0\x9f\x9a\x97", "\xc3\xa4 \xf0\x9f\x9a\x97"},
        {"a\r\n\t\x1b\x7f", "a?????"},
        {"\xc2\x9b", "??"},
        {"\xe2\x80\xae-\xe2\x80\xac", "???"
                                      "-???"},
        {"\xc0\xaf \xed\xa0\x80 \xf4\x90\x80\x80 \xe2\x82", "?? ??? ???? ??"}};
    for (size_t i = 0; i < USF_COUNT(cases); i++) {
        char text[32];
        usf_text_copy(text, sizeof text, cases[i][0]);
        usf_text_sanitize(text);
        assert_string_equal(text, cases[i][1]);
    }
}

TEST(decodes_marked_text_and_unmarked_utf16)
{
    const char *encodings[] = {"UTF-8", "UTF-16LE", "UTF-16BE", "UTF-32LE", "UTF-32BE"};
    for (size_t i = 0; i < USF_COUNT(encodings) + 3; i++) {
        bool marked = i < USF_COUNT(encodings);
        USF_OWNED(usf_buf) saved =
            scratch_encode(encodings[i % USF_COUNT(encodings)],
                           marked ? BYTES("\xef\xbb\xbf" SAMPLE) : BYTES(SAMPLE));
        keep_seed("text", usf_buf_view(&saved));
        USF_OWNED(usf_buf) text = {0};
        assert_ok(usf_text_decode(usf_buf_view(&saved), &text, &err));
        assert_bytes(&text, BYTES(SAMPLE));
    }
}

TEST(decodes_a_stream_that_is_split_anywhere)
{
    USF_OWNED(usf_buf) saved = scratch_encode("UTF-16LE", BYTES(SAMPLE));
    USF_OWNED(usf_buf) text = {0};
    USF_OWNED(usf_decoder) *decoder = NULL;
    assert_ok(usf_decoder_new("UTF-16LE", usf_buf_sink(&text), &decoder, &err));
    usf_sink sink = usf_decoder_sink(decoder);
    for (size_t i = 0; i < saved.len; i++)
        assert_ok(sink.write(sink.context, usf_view_slice(usf_buf_view(&saved), i, 1), &err));
    assert_ok(usf_decoder_finish(decoder, &err));
    assert_bytes(&text, BYTES(SAMPLE));
}

TEST(refuses_text_that_belies_its_mark)
{
    USF_OWNED(usf_buf) text = {0};
    assert_fails(usf_text_decode(BYTES("\xff\xfex\0\0\xdcx\0"), &text, &err), USF_MALFORMED,
                 "malformed-text", "UTF-16LE at byte 2");
    assert_fails(usf_text_decode(BYTES("\xff\xfex\0x"), &text, &err), USF_MALFORMED,
                 "malformed-text", "UTF-16LE at byte 2");
}

TEST(a_word_matches_only_whole)
{
    assert_true(usf_text_has_word("pss psa cms", "psa"));
    assert_false(usf_text_has_word("pss psa cms", "ps"));
    assert_false(usf_text_has_word("pss psa cms", "pss psa"));
    assert_false(usf_text_has_word("pss  psa", ""));
}

TEST(a_name_is_safe_in_a_path_and_a_url)
{
    char longest[66] = "";
    memset(longest, 'a', 64);
    usf_name name;
    assert_ok(usf_name_parse(longest, &name, &err));
    assert_ok(usf_name_parse("0Brake_fw-2.1", &name, &err));
    assert_string_equal(name.text, "0Brake_fw-2.1");
    longest[64] = 'a';
    const char *cases[] = {"", "..", "-rf", "a/b", "a b", "a\n", "a%2f", "a'", "\xc3\xa4", longest};
    for (size_t i = 0; i < USF_COUNT(cases); i++)
        assert_fails(usf_name_parse(cases[i], &name, &err), USF_REJECTED, "invalid-name", "");
    assert_fails(usf_part_parse("unisuf.anchors", &name, &err), USF_REJECTED, "reserved-part", "");
}

TEST(a_vin_needs_no_check_digit_and_has_no_letter_o)
{
    usf_vin vin;
    assert_ok(usf_vin_parse("wvgZZZ5nzew000001", &vin, &err));
    assert_string_equal(vin.text, "WVGZZZ5NZEW000001");
    assert_fails(usf_vin_parse("WVGZZZ5NZEWO00001", &vin, &err), USF_REJECTED, "invalid-vin",
                 "the letter O");
    assert_fails(usf_vin_parse("WVGZZZ5NZEW00001", &vin, &err), USF_REJECTED, "invalid-vin", "17");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(only_what_could_steer_a_terminal_is_replaced),
        cmocka_unit_test(decodes_marked_text_and_unmarked_utf16),
        cmocka_unit_test(decodes_a_stream_that_is_split_anywhere),
        cmocka_unit_test(refuses_text_that_belies_its_mark),
        cmocka_unit_test(a_word_matches_only_whole),
        cmocka_unit_test(a_name_is_safe_in_a_path_and_a_url),
        cmocka_unit_test(a_vin_needs_no_check_digit_and_has_no_letter_o),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
