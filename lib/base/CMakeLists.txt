unisuf_library(base
  SOURCES
    # Errors, and what each means for the work at hand
    error.c refusals.c
    # Memory and bytes
    bytes.c memory.c secret.c view.c
    # Text, and the values that are read from it
    csv_writer.c decoder.c digest.c encoding.c json.c names.c text.c time.c
    # Files
    file.c lines.c output.c
    # The log
    log.c log_output.c
  USES PkgConfig::crypto PkgConfig::jansson Threads::Threads)
