unisuf_library(ledger
  SOURCES append.c chain.c entry.c ledger.c round_lists.c rounds.c trust_counter.c
  USES usf_db usf_format)
