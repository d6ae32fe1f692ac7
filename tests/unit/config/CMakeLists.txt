unisuf_unit_test(config SOURCES config.c USES test-scratch usf_config)
