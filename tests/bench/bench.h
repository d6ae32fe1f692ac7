/* The benchmark's load generators and baselines. Each prints one JSON object. */
#pragma once

#include "base/file.h"
#include "cli/cli.h"

#include <openssl/ssl.h>

extern const usf_command bench_raw_command, bench_sign_command, bench_pack_command,
    bench_flood_command;

double bench_seconds(void);
usf_status bench_number(const usf_cli *cli, size_t operand, size_t *out, usf_error *err);

/* For loads on the general key. The caller frees `*out`, also after a failure. */
usf_status bench_tls_context(const char *certificate, const char *key, SSL_CTX **out,
                             usf_error *err);
usf_status bench_connect(SSL_CTX *context, size_t port, SSL **out, usf_error *err);
usf_status bench_sign_request(size_t batch, usf_buf *out, usf_error *err);

typedef USF_LIST(double) bench_latencies;
USF_DEFINE_OWNED_LIST(bench_latencies)

/* Prints the rate, and the median and 99th percentile of any latencies. */
usf_status bench_report(const usf_cli *cli, double units, double seconds,
                        bench_latencies *latencies, usf_error *err);
