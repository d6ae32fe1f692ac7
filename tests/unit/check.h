/* cmocka, and assertions on our statuses. Each expects a `usf_error err` in scope. */
#pragma once

#include "base/error.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include <cmocka.h>

#define TEST(name) static void name(__attribute__((unused)) void **state)

/* Tells the analyser that a failed assertion does not return. */
__attribute__((noreturn)) static inline void fail_with(const usf_error *err, const char *file,
                                                       int line)
{
    print_error("got %s: %s\n", err->code, err->message);
    _fail(file, line);
    __builtin_unreachable();
}

#define assert_ok(call) ((call) == USF_OK ? (void)0 : fail_with(&err, __FILE__, __LINE__))

/* The call fails with this status and code, and its message holds `text`. */
#define assert_fails(call, expected_status, expected_code, text)                                   \
    (err = (usf_error){0},                                                                         \
     (call) == (expected_status) && usf_error_is(&err, expected_code) && strstr(err.message, text) \
         ? (void)0                                                                                 \
         : fail_with(&err, __FILE__, __LINE__))
