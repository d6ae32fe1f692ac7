/* How a function reports failure. These rules hold in all of lib/, so other headers do not repeat
 * them. memory.h has the rules of ownership.
 *
 * - A function that can fail returns a usf_status, and takes a usf_error that its caller owns.
 *   `err` is never NULL, and need not be initialised.
 * - After a failure, `err` has the same status, a stable code and a message. After a success its
 *   contents mean nothing, since a function may use it for an attempt that it recovers from.
 * - A header names the failures that a caller may want to tell apart, as in: USF_REJECTED,
 *   "bad-signature". Besides those, any function may fail with USF_UNAVAILABLE, "out-of-memory", or
 *   with USF_INTERNAL, and it passes on the failures of the file, token, database or callback that
 *   it uses.
 * - Arguments run: the object, the inputs, the outputs, the error. Only a printf format and its
 *   arguments come after the error.
 *
 * To decide whether a failure is worth a retry, see refusals.h. */
#pragma once

#include <stdbool.h>

/* Clang, and so clang-tidy, refuses a call whose status is dropped without a cast to void. */
#ifdef __clang__
#define USF_CHECKED __attribute__((warn_unused_result))
#else
#define USF_CHECKED
#endif
#define USF_PRINTF(string, first) __attribute__((format(printf, string, first)))

/* What kind of failure it is. One table in error.c maps each to an HTTP status and an exit
 * status. */
typedef enum USF_CHECKED {
    USF_OK,
    USF_MALFORMED,       /* Bad usage, or input that cannot be opened or parsed. */
    USF_REJECTED,        /* Input that parses and fails a check. */
    USF_UNAUTHENTICATED, /* No valid identity. */
    USF_FORBIDDEN,       /* A valid identity that may not do this. */
    USF_NOT_FOUND,
    USF_CONFLICT,    /* Out of order, or at odds with what is stored. */
    USF_EXPIRED,     /* The round is over. */
    USF_TOO_LARGE,   /* Past a limit on a size or a count. */
    USF_UNAVAILABLE, /* Worth a retry. */
    USF_INTERNAL,    /* A fault of ours, or of our token or database. */
} usf_status;

/* Owns no memory, so it may be copied, and needs no cleanup. Text that does not fit is cut. */
typedef struct {
    usf_status status;
    char code[48];      /* Stable, such as "unknown-vehicle". */
    char message[1024]; /* The thing and the cause: valid UTF-8 with no control character. */
    char hint[256];     /* The next step, or empty. */
} usf_error;

/* Returns from the calling function if the call fails. */
#define USF_TRY(call)                                                                              \
    do {                                                                                           \
        usf_status usf_tried = (call);                                                             \
        if (usf_tried != USF_OK)                                                                   \
            return usf_tried;                                                                      \
    } while (0)

/* The functions behind the macros below. Call them directly to build an error in several steps.
 * usf_error_set clears the hint and preserves errno, and its arguments may point into `err`. */
void usf_error_set(usf_error *err, usf_status status, const char *code, const char *format, ...)
    USF_PRINTF(4, 5);
void usf_error_prefix(usf_error *err, const char *format, ...) USF_PRINTF(2, 3);
void usf_error_hint(usf_error *err, const char *format, ...) USF_PRINTF(2, 3);
void usf_error_add_errno(usf_error *err);
void usf_error_add_openssl(usf_error *err);

/* The status to return for an error that was set. It is never USF_OK. */
static inline usf_status usf_failure(const usf_error *err)
{
    return err->status == USF_OK ? USF_INTERNAL : err->status;
}

/* Each macro below yields the error's status, for `return usf_fail(...)`. They are macros so that
 * the compiler and the static analyser can see that the result is never USF_OK. */

/* usf_fail(err, USF_NOT_FOUND, "unknown-vehicle", "vehicle %s is not enrolled", vin) */
#define usf_fail(err, status, ...) (usf_error_set(err, status, __VA_ARGS__), usf_failure(err))
/* The same, followed by the text of errno, or by the reason in OpenSSL's queue (then cleared). */
#define usf_fail_errno(err, ...)                                                                   \
    (usf_error_set(err, __VA_ARGS__), usf_error_add_errno(err), usf_failure(err))
#define usf_fail_openssl(err, ...)                                                                 \
    (usf_error_set(err, __VA_ARGS__), usf_error_add_openssl(err), usf_failure(err))
#define usf_fail_memory(err) usf_fail(err, USF_UNAVAILABLE, "out-of-memory", "out of memory")
/* Adds the next step to an error that was set. */
#define usf_hint(err, ...) (usf_error_hint(err, __VA_ARGS__), usf_failure(err))
/* Makes the call; if it fails, puts "CONTEXT: " before its message. */
#define usf_within(call, err, ...)                                                                 \
    ((call) == USF_OK ? USF_OK : (usf_error_prefix(err, __VA_ARGS__), usf_failure(err)))

bool usf_error_is(const usf_error *err, const char *code);
/* Whether the request was refused (HTTP 4xx), as opposed to served or met by a fault of ours. */
bool usf_status_is_refusal(usf_status status);
unsigned usf_status_http(usf_status status);
/* The HTTP reason phrase, such as "Not Found". */
const char *usf_status_title(usf_status status);
/* For an answer from any server. 429, 502 and 504 give USF_UNAVAILABLE. Any other unknown 4xx gives
 * USF_MALFORMED, and the rest USF_INTERNAL. */
usf_status usf_status_from_http(long http_status);
/* 0 for done, 1 for refused, 2 for bad usage or input, 3 for unavailable, and 4 for internal. */
int usf_status_exit(usf_status status);
