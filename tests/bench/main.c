#include "bench.h"

#include "base/encoding.h"

#include <time.h>

double bench_seconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

usf_status bench_number(const usf_cli *cli, size_t operand, size_t *out, usf_error *err)
{
    int64_t value = 0;
    USF_TRY(usf_decimal_decode(usf_cli_operand(cli, operand), 1, INT32_MAX, &value, err));
    *out = (size_t)value;
    return USF_OK;
}

static int compare(const void *a, const void *b)
{
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

usf_status bench_report(const usf_cli *cli, double units, double seconds,
                        bench_latencies *latencies, usf_error *err)
{
    USF_OWNED(json_t) *result = json_pack("{sf}", "rate", units / seconds);
    if (latencies && latencies->count) {
        const double *sorted = latencies->items;
        qsort(latencies->items, latencies->count, sizeof *sorted, compare);
        USF_TRY(
            usf_json_set(result, "p50_ms", json_real(1000 * sorted[latencies->count / 2]), err));
        USF_TRY(usf_json_set(result, "p99_ms",
                             json_real(1000 * sorted[latencies->count * 99 / 100]), err));
    }
    return usf_cli_describe(cli, result, err);
}

int main(int argc, char **argv)
{
    static const usf_command *const commands[] = {&bench_raw_command, &bench_sign_command,
                                                  &bench_pack_command, &bench_flood_command, NULL};
    return usf_cli_main(&(usf_program){"bench", "The parts of tests/bench/run.", commands}, argc,
                        argv);
}
