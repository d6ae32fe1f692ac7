unisuf_library(metrics SOURCES exposition.c gauges.c requests.c USES usf_http_server)
