# What the gateway shares with the services, so that it links neither the ledger nor the policy.
unisuf_library(process
  SOURCES expiry.c handshakes.c monitor.c notify.c process.c serving.c stored_trust.c survey.c
          verdicts.c
  USES usf_db usf_metrics PkgConfig::systemd)
unisuf_library(service
  SOURCES call.c command.c credentials.c dispatch.c keyring.c renewal.c revocation.c service.c
          setup.c snapshot.c steps.c suppliers.c vitals.c
  USES usf_api usf_cli usf_ledger usf_policy usf_process)
