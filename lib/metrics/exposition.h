/* Writes metrics in Prometheus's text format, version 0.0.4. docs/reference/monitoring.md lists the
 * metrics. */
#pragma once

#include "base/bytes.h"

#define USF_EXPOSITION_TYPE "text/plain; version=0.0.4; charset=utf-8"

typedef struct {
    const char *name;
    const char *type; /* "counter", "gauge" or "histogram". */
    const char *help; /* With no backslash or line break. */
} usf_metric;

/* A list of these ends with one that has no name. A value may be any UTF-8. */
typedef struct {
    const char *name;
    const char *value;
} usf_label;

#define USF_LABELS(...) ((const usf_label[]){__VA_ARGS__, {NULL}})

/* Write a metric's heading once, and then all its samples. */
usf_status usf_metric_heading(const usf_metric *metric, usf_buf *out, usf_error *err);
/* `suffix` follows the name, as "_sum" does. `labels` may be NULL. */
usf_status usf_metric_sample(const usf_metric *metric, const char *suffix, const usf_label *labels,
                             double value, usf_buf *out, usf_error *err);
