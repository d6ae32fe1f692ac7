#include "base/encoding.h"
#include "scratch.h"

static usf_error err;

TEST(a_buffer_grows_to_its_limit_and_keeps_its_bytes_past_it)
{
    USF_OWNED(usf_buf) buf = {.limit = 1000};
    assert_string_equal(usf_buf_text(&buf), "");
    for (int i = 0; i < 250; i++)
        assert_ok(usf_buf_printf(&buf, &err, "%03d,", i));
    assert_fails(usf_buf_append(&buf, BYTES("x"), &err), USF_TOO_LARGE, "too-large", "1000");
    uint8_t *space = NULL;
    assert_fails(usf_buf_extend(&buf, SIZE_MAX, &space, &err), USF_TOO_LARGE, "too-large", "1000");
    assert_string_equal(usf_buf_text(&buf) + 992, "248,249,");
    usf_buf_truncate(&buf, 3);
    assert_string_equal(usf_buf_text(&buf), "000");
}

TEST(a_slice_never_leaves_its_view)
{
    assert_true(usf_view_equal(usf_view_slice(BYTES("abc"), 1, SIZE_MAX), BYTES("bc")));
    assert_int_equal(usf_view_slice(BYTES("abc"), 3, 1).len, 0);
    assert_int_equal(usf_view_slice(BYTES("abc"), SIZE_MAX, 2).len, 0);
}

TEST(integers_are_big_endian)
{
    USF_OWNED(usf_buf) buf = {0};
    assert_ok(usf_buf_append_uint(&buf, 0x0102030405, 6, &err));
    assert_bytes(&buf, BYTES("\0\1\2\3\4\5"));
    assert_int_equal(usf_uint_read(buf.data, 6), 0x0102030405);
}

TEST(base64_gives_every_length_back)
{
    const char *encoded[] = {"", "/w==", "/wA=", "/wD+", "/wD+Pg=="};
    for (size_t len = 0; len < USF_COUNT(encoded); len++) {
        usf_view bytes = usf_view_slice(BYTES("\xff\0\xfe>"), 0, len);
        USF_OWNED(usf_buf) text = {0};
        USF_OWNED(usf_buf) back = {0};
        assert_ok(usf_base64_encode(bytes, &text, &err));
        assert_string_equal(usf_buf_text(&text), encoded[len]);
        keep_seed("text", usf_buf_view(&text));
        assert_ok(usf_base64_decode(usf_buf_view(&text), &back, &err));
        assert_bytes(&back, bytes);
    }
}

TEST(base64_refuses_spaces_and_wrong_padding)
{
    const char *cases[] = {"/w", "/w=", "====", "A===", "/w==/w==", "/wD+\n", " /wD", "_wD-"};
    USF_OWNED(usf_buf) out = {0};
    for (size_t i = 0; i < USF_COUNT(cases); i++)
        assert_fails(usf_base64_decode(usf_view_text(cases[i]), &out, &err), USF_MALFORMED,
                     "malformed-base64", "");
}

TEST(hex_takes_either_case_and_only_the_exact_length)
{
    uint8_t bytes[2];
    assert_ok(usf_hex_decode("0aFf", bytes, sizeof bytes, &err));
    assert_memory_equal(bytes, "\x0a\xff", 2);
    const char *cases[] = {"", "0af", "0aff0", "0x0a", "0a f"};
    for (size_t i = 0; i < USF_COUNT(cases); i++)
        assert_fails(usf_hex_decode(cases[i], bytes, sizeof bytes, &err), USF_MALFORMED,
                     "malformed-hex", "4 hex digits");
}

TEST(a_decimal_is_digits_within_its_range)
{
    int64_t value = 0;
    assert_ok(usf_decimal_decode("-010", -10, 10, &value, &err));
    assert_int_equal(value, -10);
    const char *cases[] = {"",   "-",   "+1",  " 1",  "1 ",
                           "7d", "0x1", "1.0", "-11", "9223372036854775808"};
    for (size_t i = 0; i < USF_COUNT(cases); i++)
        assert_fails(usf_decimal_decode(cases[i], -10, INT64_MAX, &value, &err), USF_MALFORMED,
                     "malformed-number", cases[i]);
}

TEST(a_hasher_goes_on_after_giving_a_digest)
{
    USF_OWNED(usf_hasher) *hasher = NULL;
    usf_digest digest;
    assert_ok(usf_hasher_new(&hasher, &err));
    assert_ok(usf_hasher_add(hasher, BYTES("a"), &err));
    assert_ok(usf_hasher_digest(hasher, &digest, &err));
    assert_ok(usf_hasher_add(hasher, BYTES("bc"), &err));
    assert_ok(usf_hasher_digest(hasher, &digest, &err));
    assert_string_equal(usf_digest_hex(&digest).text,
                        "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad");
}

TEST(a_digest_of_fields_depends_on_where_they_end)
{
    usf_digest fields;
    usf_digest framed;
    assert_ok(usf_sha256_fields((usf_view[]){BYTES("ab"), BYTES("c")}, 2, &fields, &err));
    assert_ok(usf_sha256(BYTES("\0\0\0\2ab\0\0\0\1c"), &framed, &err));
    assert_true(usf_digest_equal(&fields, &framed));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_buffer_grows_to_its_limit_and_keeps_its_bytes_past_it),
        cmocka_unit_test(a_slice_never_leaves_its_view),
        cmocka_unit_test(integers_are_big_endian),
        cmocka_unit_test(base64_gives_every_length_back),
        cmocka_unit_test(base64_refuses_spaces_and_wrong_padding),
        cmocka_unit_test(hex_takes_either_case_and_only_the_exact_length),
        cmocka_unit_test(a_decimal_is_digits_within_its_range),
        cmocka_unit_test(a_hasher_goes_on_after_giving_a_digest),
        cmocka_unit_test(a_digest_of_fields_depends_on_where_they_end),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
