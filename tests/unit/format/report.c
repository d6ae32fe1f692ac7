#include "scratch.h"

#include "format/documents/report.h"

#define HEAD                                                                                       \
    "{\"type\":\"unisuf.report.v1\",\"vin\":\"WVGZZZ5NZEW000001\","                                \
    "\"nonce\":\"000102030405060708090a0b0c0d0e0f\",\"results\":["
#define RESULT(ecu, rest) "{\"ecu\":\"" ecu "\",\"part\":\"fw\",\"version\":7,\"status\":" rest "}"

static usf_error err;

static usf_status read_report(const char *text)
{
    keep_seed("documents", usf_view_text(text));
    USF_OWNED(usf_report) report = {0};
    return usf_report_read(usf_view_text(text), &report, &err);
}

TEST(a_report_is_written_as_it_was_read)
{
    const char *text = HEAD RESULT("brake", "\"installed\"") "," RESULT(
        "door", "\"failed\",\"reason\":\"link-failed\"") "]}";
    USF_OWNED(usf_report) report = {0};
    assert_ok(usf_report_read(usf_view_text(text), &report, &err));
    assert_int_equal(report.results.items[0].status, USF_RESULT_INSTALLED);
    assert_int_equal(report.results.items[1].status, USF_RESULT_FAILED);
    USF_OWNED(usf_buf) again = {0};
    assert_ok(usf_report_write(&report, &again, &err));
    assert_string_equal(usf_buf_text(&again), text);
}

#define STATUS(members)                                                                            \
    "{\"type\":\"unisuf.status.v1\",\"vin\":\"WVGZZZ5NZEW000001\","                                \
    "\"nonce\":\"000102030405060708090a0b0c0d0e0f\"," members ",\"reason\":\"why\"}"

TEST(a_status_report_never_passes_for_the_final_one)
{
    const char *text = STATUS("\"sequence\":2,\"state\":\"refused\",\"check\":\"download\"");
    keep_seed("documents", usf_view_text(text));
    USF_OWNED(usf_report) report = {0};
    USF_OWNED(usf_buf) again = {0};
    assert_ok(usf_report_read(usf_view_text(text), &report, &err));
    assert_false(usf_report_is_final(&report));
    assert_ok(usf_report_write(&report, &again, &err));
    assert_string_equal(usf_buf_text(&again), text);
    assert_fails(read_report(STATUS("\"sequence\":0,\"state\":\"waiting\"")), USF_MALFORMED,
                 "malformed-member", "sequence");
    assert_fails(read_report(STATUS("\"sequence\":1,\"state\":\"installed\"")), USF_REJECTED,
                 "unknown-status", "state");
    assert_fails(read_report(STATUS("\"sequence\":1,\"state\":\"refused\"")), USF_MALFORMED,
                 "malformed-member", "check");
}

TEST(refuses_a_report_that_is_ambiguous)
{
    assert_fails(read_report(HEAD RESULT("brake", "\"Installed\"") "]}"), USF_REJECTED,
                 "unknown-status", "results[0]");
    assert_fails(
        read_report(HEAD RESULT("brake", "\"installed\"") "," RESULT("brake", "\"failed\"") "]}"),
        USF_REJECTED, "duplicate-part", "brake");
    assert_fails(read_report("{\"type\":\"unisuf.order.v1\"}"), USF_REJECTED, "wrong-document-type",
                 "unisuf.report.v1");
}

TEST(a_vuup_url_is_read_as_it_was_written)
{
    usf_vuup_url written = {"https://example.com/v1/packages/1", {{1, 2, 3}}}, read = {0};
    USF_OWNED(usf_buf) text = {0};
    assert_ok(usf_vuup_url_write(&written, &text, &err));
    keep_seed("documents", usf_buf_view(&text));
    assert_ok(usf_vuup_url_read(usf_buf_view(&text), &read, &err));
    assert_memory_equal(&read, &written, sizeof read);
}

TEST(a_long_url_is_refused_and_not_cut)
{
    USF_OWNED(usf_buf) text = {0};
    assert_ok(usf_buf_printf(&text, &err, "{\"type\":\"unisuf.vuup-url.v1\",\"url\":\"%0*d\"}",
                             USF_URL_SIZE, 0));
    assert_fails(usf_vuup_url_read(usf_buf_view(&text), &(usf_vuup_url){0}, &err), USF_TOO_LARGE,
                 "too-large", "\"url\"");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_report_is_written_as_it_was_read),
        cmocka_unit_test(a_status_report_never_passes_for_the_final_one),
        cmocka_unit_test(refuses_a_report_that_is_ambiguous),
        cmocka_unit_test(a_vuup_url_is_read_as_it_was_written),
        cmocka_unit_test(a_long_url_is_refused_and_not_cut),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
