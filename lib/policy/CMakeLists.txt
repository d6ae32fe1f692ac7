unisuf_library(policy SOURCES load.c policy.c USES usf_config usf_format)
