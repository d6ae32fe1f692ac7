unisuf_library(service
  SOURCES command.c credentials.c own_keys.c run.c service.c setup.c statistics.c
          call.c dispatch.c keyring.c revocation.c rotation.c steps.c suppliers.c
          list_order.c vehicle_documents.c
          approvals.c campaigns.c held_requests.c signed_approvals.c
  USES usf_cli usf_daemon usf_ledger)
