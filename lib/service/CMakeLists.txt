unisuf_library(process SOURCES notify.c process.c USES usf_http_server PkgConfig::systemd)
unisuf_library(service
  SOURCES call.c command.c dispatch.c keyring.c renewal.c revocation.c service.c serving.c setup.c
          snapshot.c steps.c suppliers.c verdicts.c
  USES usf_api usf_cli usf_ledger usf_policy usf_process)
