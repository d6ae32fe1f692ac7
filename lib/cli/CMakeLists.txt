unisuf_library(cli SOURCES arguments.c cli.c help.c result.c table.c USES usf_base)
