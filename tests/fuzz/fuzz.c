#include "fuzz.h"

#include "base/text.h"

#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

usf_error err;

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    err = (usf_error){0};
    fuzz_one((usf_view){data, size});
    return 0;
}

void fuzz_abort(const char *condition, const char *file, int line)
{
    fprintf(stderr, "%s:%d: expected %s; the last error is \"%s\"\n", file, line, condition,
            err.message);
    abort();
}

void require_safe_text(const char *text)
{
    require(usf_text_valid_length(usf_view_text(text)) == strlen(text));
    for (const char *at = text; *at; at++)
        require((uint8_t)*at >= ' ');
}

bool accepted(usf_status status)
{
    if (status == USF_OK)
        return true;
    require(status == err.status && usf_status_is_refusal(status) && *err.code && *err.message);
    require_safe_text(err.message);
    return false;
}

usf_fd fuzz_fd(usf_view bytes)
{
    static usf_fd fd = -1;
    if (fd < 0)
        fd = memfd_create("input", 0);
    require(fchmod(fd, 0600) == 0 && ftruncate(fd, 0) == 0);
    require(pwrite(fd, bytes.data, bytes.len, 0) == (ssize_t)bytes.len);
    return fd;
}

const char *fuzz_path(usf_view bytes)
{
    static char path[32];
    snprintf(path, sizeof path, "/proc/self/fd/%d", fuzz_fd(bytes));
    return path;
}
