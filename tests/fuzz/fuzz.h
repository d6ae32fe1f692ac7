/* What the fuzzers share. Each defines fuzz_one, and aborts when a property does not hold. */
#pragma once

#include "base/file.h"

void fuzz_one(usf_view input);

extern usf_error err;

/* Aborts, and says which condition failed. */
#define require(condition) ((condition) ? (void)0 : fuzz_abort(#condition, __FILE__, __LINE__))
__attribute__((noreturn)) void fuzz_abort(const char *condition, const char *file, int line);

/* Whether the call succeeded. If not, it must blame the input, in a message that is safe to show.
 */
bool accepted(usf_status status);
void require_safe_text(const char *text);

/* Declares the stand-in for a function that CMakeLists.txt has the linker replace. */
#define REPLACES(function) __typeof__(function) __wrap_##function
#define UNUSED __attribute__((unused))

/* A file in memory that holds the bytes, and its path. Each call reuses it. */
usf_fd fuzz_fd(usf_view bytes);
const char *fuzz_path(usf_view bytes);

/* Defines copy_NAME, which reads a value with usf_NAME_read and appends it with usf_NAME_write. */
typedef bool copier(usf_view input, usf_buf *out);
#define DEFINE_COPY(name, type)                                                                    \
    static bool copy_##name(usf_view input, usf_buf *out)                                          \
    {                                                                                              \
        USF_OWNED(type) value = {0};                                                               \
        return accepted(usf_##name##_read(input, &value, &err)) &&                                 \
               accepted(usf_##name##_write(&value, out, &err));                                    \
    }
