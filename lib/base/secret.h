/* Secrets in memory: PINs, and custodians' shares of the backup key. A usf_secret is fixed in size,
 * locked against swapping, left out of core dumps, and wiped when it is freed. Get one only from
 * the functions below, since a variable of this type has none of those protections. */
#pragma once

#include "base/bytes.h"

typedef struct {
    size_t len;
    uint8_t bytes[2048]; /* Zeros follow the first `len`, so text is NUL-terminated. */
} usf_secret;

/* Forbids core dumps of this process, and tracing it or reading its memory without CAP_SYS_PTRACE.
 * A PKCS#11 module keeps copies of a PIN that we cannot lock, so every program begins with this. */
usf_status usf_secret_guard_process(usf_error *err);

/* An empty secret. USF_INTERNAL, "memory-not-locked", if the limit on locked memory is too low. */
usf_status usf_secret_new(usf_secret **out, usf_error *err);
void usf_secret_free(usf_secret *secret);
USF_DEFINE_OWNED(usf_secret, usf_secret_free)

/* Reads a file that holds one line, and drops its byte-order mark and trailing blank space. A
 * UTF-16 file must hold only ASCII. USF_MALFORMED: "empty-secret", "malformed-secret" for a second
 * or overlong line, or "secret-exposed" if every user can read or write the file. */
usf_status usf_secret_read_file(const char *path, usf_secret **out, usf_error *err);

/* Prompts on the controlling terminal, and reads one line with the echo off. USF_MALFORMED,
 * "no-terminal" or "empty-secret". */
usf_status usf_secret_read_terminal(const char *prompt, usf_secret **out, usf_error *err);
