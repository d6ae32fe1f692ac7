#include "metrics/requests.h"

#include "metrics/exposition.h"

#include <stdatomic.h>
#include <stdio.h>
#include <string.h>

#define OTHER "other"
#define MILLION 1e6

static const usf_metric requests = {"unisuf_requests_total", "counter",
                                    "Requests that were answered, by route and outcome."};
static const usf_metric durations = {"unisuf_request_duration_seconds", "histogram",
                                     "From a request's last byte until its answer was ready."};
static const usf_metric refusals = {"unisuf_refusals_total", "counter",
                                    "Requests that were answered with a problem, by its code."};

static const int64_t bounds_us[] = {1000,   2500,   5000,    10000,   25000,   50000,    100000,
                                    250000, 500000, 1000000, 2500000, 5000000, 10000000, 60000000};

typedef enum {
    OK,
    REFUSED,
    UNAVAILABLE,
    INTERNAL,
    OUTCOMES
} outcome;

typedef struct {
    const char *method;
    const char *pattern;
    _Atomic uint64_t outcomes[OUTCOMES];
    /* Not cumulative, unlike Prometheus's. */
    _Atomic uint64_t buckets[USF_COUNT(bounds_us) + 1];
    _Atomic uint64_t total_us;
} route_counts;

/* A slot belongs for good to the first code whose hash is stored in it. */
typedef struct {
    _Atomic uint64_t hash;
    atomic_bool named;
    usf_name code;
    _Atomic uint64_t count;
} code_count;

static route_counts routes[USF_MAX_COUNTED_ROUTES + 1] = {{OTHER, OTHER}};
static size_t route_count = 1;
static code_count codes[USF_MAX_COUNTED_CODES];
static _Atomic uint64_t other_codes;

static void add(_Atomic uint64_t *counter, uint64_t amount)
{
    atomic_fetch_add_explicit(counter, amount, memory_order_relaxed);
}

/* FNV-1a. Callers do not choose codes, so nobody looks for a collision. */
static uint64_t hash_of(const char *text)
{
    uint64_t hash = UINT64_C(0xcbf29ce484222325);
    for (; *text; text++)
        hash = (hash ^ (uint8_t)*text) * UINT64_C(0x100000001b3);
    return hash ? hash : 1;
}

/* A code may have come from another service, so it is checked. */
static _Atomic uint64_t *counter_of(const char *code)
{
    usf_name name;
    usf_error err;
    if (usf_name_parse(code, &name, &err) != USF_OK || usf_name_is(&name, OTHER))
        return &other_codes;
    uint64_t hash = hash_of(code);
    for (size_t i = 0; i < USF_COUNT(codes); i++) {
        code_count *slot = &codes[(hash + i) % USF_COUNT(codes)];
        uint64_t found = slot->hash;
        if (!found && atomic_compare_exchange_strong(&slot->hash, &found, hash)) {
            slot->code = name;
            slot->named = true;
            return &slot->count;
        }
        if (found == hash)
            return &slot->count;
    }
    return &other_codes;
}

usf_status usf_requests_add_route(const char *method, const char *pattern, usf_error *err)
{
    if (route_count == USF_COUNT(routes))
        return usf_fail(err, USF_INTERNAL, "internal", "there are too many routes to count");
    routes[route_count++] = (route_counts){method, pattern};
    return USF_OK;
}

static route_counts *counts_of(const usf_http_request *request)
{
    usf_path_values values;
    for (size_t i = 1; i < route_count; i++)
        if (usf_http_path_match(routes[i].pattern, request->path, &values) &&
            usf_http_method_fits(routes[i].method, request->method))
            return &routes[i];
    return &routes[0];
}

static outcome outcome_of(unsigned status)
{
    return status < 400 ? OK : status < 500 ? REFUSED : status == 503 ? UNAVAILABLE : INTERNAL;
}

void usf_requests_count(const usf_http_request *request, unsigned status, const char *code,
                        int64_t duration_us)
{
    route_counts *route = counts_of(request);
    size_t bucket = 0;
    while (bucket < USF_COUNT(bounds_us) && duration_us > bounds_us[bucket])
        bucket++;
    add(&route->outcomes[outcome_of(status)], 1);
    add(&route->buckets[bucket], 1);
    add(&route->total_us, (uint64_t)duration_us);
    if (*code)
        add(counter_of(code), 1);
}

static usf_status expose_outcomes(const route_counts *route, usf_buf *out, usf_error *err)
{
    static const char *const names[OUTCOMES] = {"ok", "refused", "unavailable", "internal"};
    for (outcome i = 0; i < OUTCOMES; i++)
        USF_TRY(usf_metric_sample(
            &requests, "",
            USF_LABELS({"method", route->method}, {"route", route->pattern}, {"outcome", names[i]}),
            (double)route->outcomes[i], out, err));
    return USF_OK;
}

/* Each bucket is read once, so the count agrees with them while requests go on. */
static usf_status expose_durations(const route_counts *route, usf_buf *out, usf_error *err)
{
    uint64_t count = 0;
    for (size_t i = 0; i < USF_COUNT(route->buckets); i++) {
        char bound[16] = "+Inf";
        if (i < USF_COUNT(bounds_us))
            snprintf(bound, sizeof bound, "%g", (double)bounds_us[i] / MILLION);
        count += route->buckets[i];
        USF_TRY(usf_metric_sample(
            &durations, "_bucket",
            USF_LABELS({"method", route->method}, {"route", route->pattern}, {"le", bound}),
            (double)count, out, err));
    }
    const usf_label *labels = USF_LABELS({"method", route->method}, {"route", route->pattern});
    USF_TRY(
        usf_metric_sample(&durations, "_sum", labels, (double)route->total_us / MILLION, out, err));
    return usf_metric_sample(&durations, "_count", labels, (double)count, out, err);
}

static usf_status expose_refusals(usf_buf *out, usf_error *err)
{
    USF_TRY(usf_metric_heading(&refusals, out, err));
    for (const code_count *slot = codes; slot < codes + USF_COUNT(codes); slot++)
        if (slot->named)
            USF_TRY(usf_metric_sample(&refusals, "", USF_LABELS({"code", slot->code.text}),
                                      (double)slot->count, out, err));
    return usf_metric_sample(&refusals, "", USF_LABELS({"code", OTHER}), (double)other_codes, out,
                             err);
}

usf_status usf_requests_expose(usf_buf *out, usf_error *err)
{
    USF_TRY(usf_metric_heading(&requests, out, err));
    for (size_t i = 0; i < route_count; i++)
        USF_TRY(expose_outcomes(&routes[i], out, err));
    USF_TRY(usf_metric_heading(&durations, out, err));
    for (size_t i = 0; i < route_count; i++)
        USF_TRY(expose_durations(&routes[i], out, err));
    return expose_refusals(out, err);
}
