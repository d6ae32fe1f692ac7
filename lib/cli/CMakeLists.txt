unisuf_library(cli SOURCES cli.c help.c table.c USES usf_base ${CSV_LIBRARY})
