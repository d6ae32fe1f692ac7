unisuf_library(service
  SOURCES call.c command.c credentials.c dispatch.c keyring.c renewal.c revocation.c service.c
          setup.c snapshot.c steps.c suppliers.c statistics.c vehicle_documents.c
  USES usf_api usf_cli usf_ledger usf_policy usf_daemon)
