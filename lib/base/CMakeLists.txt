unisuf_library(base
  SOURCES bytes.c decoder.c digest.c encoding.c error.c file.c json.c lines.c log.c log_output.c
          memory.c names.c output.c refusals.c secret.c text.c time.c
  USES PkgConfig::crypto PkgConfig::jansson Threads::Threads)
