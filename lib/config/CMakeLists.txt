unisuf_library(config SOURCES load.c node.c USES usf_base PkgConfig::yaml)
