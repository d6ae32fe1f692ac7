unisuf_library(daemon
  SOURCES db_health.c expiry.c handshakes.c monitor.c notify.c process.c settings.c stored_trust.c
          trust_cache.c
  USES usf_db usf_metrics PkgConfig::systemd)
