#include "check.h"

#include "metrics/exposition.h"
#include "metrics/requests.h"

#include <stdio.h>

#define THREADS 4

static const usf_http_request stray = {"GET", "/nowhere"};

/* How many samples begin with this text, and in `sum` their values. */
static size_t find(const char *start, double *sum)
{
    usf_error err;
    USF_OWNED(usf_buf) text = {0};
    assert_ok(usf_requests_expose(&text, &err));
    size_t count = 0;
    *sum = 0;
    for (const char *at = usf_buf_text(&text); (at = strstr(at, start)); at++, count++)
        *sum += strtod(strchr(at, '}') + 1, NULL);
    return count;
}

static long value_of(const char *start)
{
    double sum = 0;
    assert_int_equal(find(start, &sum), 1);
    return (long)sum;
}

TEST(a_label_stays_one_value_on_one_line)
{
    usf_error err;
    USF_OWNED(usf_buf) text = {0};
    assert_ok(usf_metric_sample(&(usf_metric){"m"}, "", USF_LABELS({"a", "\"} 1\nx\\"}, {"b", ""}),
                                253402300799, &text, &err));
    assert_string_equal(usf_buf_text(&text), "m{a=\"\\\"} 1\\nx\\\\\",b=\"\"} 253402300799\n");
}

TEST(sorts_a_request_by_its_status_and_into_the_bucket_that_includes_its_time)
{
    usf_error err;
    assert_ok(usf_requests_add_route("GET", "/a", &err));
    const usf_http_request request = {"GET", "/a"};
    usf_requests_count(&request, 206, "", 1000);
    usf_requests_count(&request, 429, "", 1001);
    usf_requests_count(&request, 500, "", 60000000);
    usf_requests_count(&request, 503, "", 60000001);
    assert_int_equal(value_of("/a\",outcome=\"ok\""), 1);
    assert_int_equal(value_of("/a\",outcome=\"refused\""), 1);
    assert_int_equal(value_of("/a\",outcome=\"internal\""), 1);
    assert_int_equal(value_of("/a\",outcome=\"unavailable\""), 1);
    assert_int_equal(value_of("/a\",le=\"0.001\""), 1);
    assert_int_equal(value_of("/a\",le=\"0.0025\""), 2);
    assert_int_equal(value_of("/a\",le=\"60\""), 3);
    assert_int_equal(value_of("/a\",le=\"+Inf\""), 4);
}

static void *refuse_with_many_codes(void *unused)
{
    for (int i = 0; i < 2 * USF_MAX_COUNTED_CODES; i++) {
        char code[16];
        snprintf(code, sizeof code, "code-%d", i);
        usf_requests_count(&stray, 403, code, 0);
    }
    return unused;
}

TEST(codes_are_bounded_and_no_refusal_is_lost)
{
    usf_requests_count(&stray, 403, "not\" a name", 0);
    usf_requests_count(&stray, 403, "other", 0);
    assert_int_equal(value_of("{code=\"other\""), 2);
    pthread_t threads[THREADS];
    for (size_t i = 0; i < THREADS; i++)
        assert_int_equal(pthread_create(&threads[i], NULL, refuse_with_many_codes, NULL), 0);
    for (size_t i = 0; i < THREADS; i++)
        pthread_join(threads[i], NULL);
    double sum = 0;
    assert_int_equal(find("{code=", &sum), USF_MAX_COUNTED_CODES + 1);
    assert_int_equal((long)sum, 2 + 2 * USF_MAX_COUNTED_CODES * THREADS);
    assert_int_equal(value_of("{code=\"code-0\""), THREADS);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_label_stays_one_value_on_one_line),
        cmocka_unit_test(sorts_a_request_by_its_status_and_into_the_bucket_that_includes_its_time),
        cmocka_unit_test(codes_are_bounded_and_no_refusal_is_lost),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
