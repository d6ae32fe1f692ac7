/* The one status type, and the error that a failing function fills in for its caller. */
#pragma once

#include <stdbool.h>

/* Clang, and so clang-tidy, refuses a call whose status is dropped without a cast to void. */
#ifdef __clang__
#define USF_CHECKED __attribute__((warn_unused_result))
#else
#define USF_CHECKED
#endif
#define USF_PRINTF(string, first) __attribute__((format(printf, string, first)))

typedef enum USF_CHECKED {
    USF_OK,
    USF_MALFORMED,       /* Bad usage, or input that cannot be opened or parsed. */
    USF_REJECTED,        /* Input that parses and fails a check. */
    USF_UNAUTHENTICATED, /* No valid identity. */
    USF_FORBIDDEN,       /* A valid identity that may not do this. */
    USF_NOT_FOUND,
    USF_CONFLICT, /* Out of order, or at odds with what is stored. */
    USF_EXPIRED,
    USF_TOO_LARGE,
    USF_UNAVAILABLE, /* Worth a retry. */
    USF_INTERNAL,
} usf_status;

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

void usf_error_set(usf_error *err, usf_status status, const char *code, const char *format, ...)
    USF_PRINTF(4, 5);
void usf_error_prefix(usf_error *err, const char *format, ...) USF_PRINTF(2, 3);
void usf_error_hint(usf_error *err, const char *format, ...) USF_PRINTF(2, 3);
void usf_error_add_errno(usf_error *err);
void usf_error_add_openssl(usf_error *err);

/* The status of an error that was set; never USF_OK. */
static inline usf_status usf_failure(const usf_error *err)
{
    return err->status == USF_OK ? USF_INTERNAL : err->status;
}

/* These are macros so that a compiler sees that they yield a failure. */

/* Sets the error from a status, a code and a format. */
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
/* Whether the status is a verdict on the request, as opposed to success or a fault of ours. */
bool usf_status_is_refusal(usf_status status);
unsigned usf_status_http(usf_status status);
const char *usf_status_title(usf_status status);
usf_status usf_status_from_http(long http_status);
int usf_status_exit(usf_status status);
