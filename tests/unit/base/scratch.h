/* Files for tests. Whatever fails here fails the test. */
#pragma once

#include "base/file.h"
#include "check.h"

/* A view of a string literal, with any NULs in it. */
#define BYTES(literal) ((usf_view){(const uint8_t *)(literal), sizeof(literal) - 1})

#define assert_bytes(buf, expected) assert_true(usf_view_equal(usf_buf_view(buf), expected))

/* For cmocka: the tests of a group run in a new directory, which is then removed. */
int scratch_enter(void **state);
int scratch_leave(void **state);

/* Writes the file, and returns its name. */
const char *scratch_file(const char *name, usf_view bytes);
/* UTF-8 text in another encoding; "UTF-16" and "UTF-32" get a byte-order mark. */
usf_buf scratch_encode(const char *encoding, usf_view text);
/* The text with each `from` replaced. */
usf_buf scratch_replace(usf_view text, const char *from, const char *to);

/* If UNISUF_SEEDS names a directory, keeps the input there for the fuzzer `target`. */
void keep_seed(const char *target, usf_view input);
