unisuf_library(ledger SOURCES chain.c entry.c ledger.c rounds.c USES usf_db usf_format)
