/* PINs and shares: fixed in size, locked in memory, left out of core dumps, wiped when freed. */
#pragma once

#include "base/bytes.h"

typedef struct {
    size_t len;
    uint8_t bytes[2048]; /* Zeros follow the first `len`, so text is NUL-terminated. */
} usf_secret;

/* Forbids core dumps of this process, and tracing it or reading its memory without CAP_SYS_PTRACE.
 * A PKCS#11 module keeps copies of a PIN that we cannot lock, so every program begins with this. */
usf_status usf_secret_guard_process(usf_error *err);

usf_status usf_secret_new(usf_secret **out, usf_error *err);
void usf_secret_free(usf_secret *secret);
USF_DEFINE_OWNED(usf_secret, usf_secret_free)

/* Reads one line of text, without its byte-order mark and the blank space after it; UTF-16 must be
 * ASCII. Refuses an empty file, a second line, and a file that every user can read or write. */
usf_status usf_secret_read_file(const char *path, usf_secret **out, usf_error *err);

/* Prompts on the controlling terminal, and reads one line with the echo off. */
usf_status usf_secret_read_terminal(const char *prompt, usf_secret **out, usf_error *err);
