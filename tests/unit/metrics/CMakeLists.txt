unisuf_unit_test(metrics SOURCES metrics.c USES usf_metrics)
