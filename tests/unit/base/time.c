#include "scratch.h"

#include "base/time.h"

static usf_error err;

TEST(reads_any_rfc_3339_time_and_cuts_it_to_the_second)
{
    const char *cases[][2] = {
        {"2027-01-05T12:00:00Z", "2027-01-05T12:00:00Z"},
        {"2027-01-05t12:00:00.999999999z", "2027-01-05T12:00:00Z"},
        {"2027-01-05 17:30:00+05:30", "2027-01-05T12:00:00Z"},
        {"2026-12-31T23:00:00-08:00", "2027-01-01T07:00:00Z"},
        {"2028-02-29T23:59:60-00:00", "2028-02-29T23:59:59Z"},
        {"1969-12-31T23:59:59.5Z", "1969-12-31T23:59:59Z"},
        {"0001-01-01T00:00:00Z", "0001-01-01T00:00:00Z"},
        {"9999-12-31T23:59:59Z", "9999-12-31T23:59:59Z"},
    };
    for (size_t i = 0; i < USF_COUNT(cases); i++) {
        keep_seed("text", usf_view_text(cases[i][0]));
        usf_time time = 0;
        assert_ok(usf_time_parse(cases[i][0], &time, &err));
        assert_string_equal(usf_time_format(time).text, cases[i][1]);
    }
}

TEST(refuses_a_time_that_is_ambiguous_or_does_not_exist)
{
    const char *cases[] = {"",
                           "2027-01-05",
                           "2027-01-05T12:00:00",
                           "2027-01-05T12:00Z",
                           "2027-02-29T12:00:00Z",
                           "2027-00-05T12:00:00Z",
                           "2027-01-00T12:00:00Z",
                           "2027-01-05T24:00:00Z",
                           "2027-01-05T12:00:00.Z",
                           "2027-01-05T12:00:00+0100",
                           "2027-01-05T12:00:00Z ",
                           "0000-01-01T00:00:00+01:00",
                           "9999-12-31T23:59:59-01:00"};
    usf_time time = 0;
    for (size_t i = 0; i < USF_COUNT(cases); i++)
        assert_fails(usf_time_parse(cases[i], &time, &err), USF_MALFORMED, "malformed-time",
                     cases[i]);
}

TEST(keeps_microseconds)
{
    int64_t time_us = 0;
    assert_ok(usf_time_parse_us("2027-01-05T13:00:00.0123+01:00", &time_us, &err));
    assert_string_equal(usf_time_format_us(time_us).text, "2027-01-05T12:00:00.012300Z");
}

TEST(a_duration_needs_its_unit)
{
    int64_t ms = 0;
    assert_ok(usf_duration_parse("15m", &ms, &err));
    assert_int_equal(ms, 900000);
    assert_ok(usf_duration_parse("15ms", &ms, &err));
    assert_int_equal(ms, 15);
    const char *cases[] = {"", "7", "d", "-1s", "1.5h", "1h30m", "7 d", "999999999y"};
    for (size_t i = 0; i < USF_COUNT(cases); i++)
        assert_fails(usf_duration_parse(cases[i], &ms, &err), USF_MALFORMED, "malformed-duration",
                     cases[i]);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(reads_any_rfc_3339_time_and_cuts_it_to_the_second),
        cmocka_unit_test(refuses_a_time_that_is_ambiguous_or_does_not_exist),
        cmocka_unit_test(keeps_microseconds),
        cmocka_unit_test(a_duration_needs_its_unit),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
