unisuf_library(api SOURCES api.c cms.c psa.c pss.c USES usf_format usf_http_client)
