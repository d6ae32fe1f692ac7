unisuf_library(format
  SOURCES algorithm.c claims.c csr.c documents.c encased.c envelope_read.c envelope_write.c
          factory.c factory_batch.c fleet.c inspect.c instructions.c keys.c package.c record.c
          report.c sheet.c signed.c ska.c sorter.c stream.c trail.c
  USES usf_pki usf_token ${CSV_LIBRARY})
