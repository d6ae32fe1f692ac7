unisuf_library(daemon
  SOURCES db_health.c dispatch.c expiry.c handshakes.c health.c monitor.c notify.c process.c
          settings.c snapshot.c trust_cache.c
  USES usf_api usf_db usf_metrics usf_policy PkgConfig::systemd)
