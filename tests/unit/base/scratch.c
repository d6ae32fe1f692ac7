#include "scratch.h"

#include <fcntl.h>
#include <ftw.h>
#include <iconv.h>
#include <stdio.h>
#include <unistd.h>

#define MAX_SEED_SIZE (32 * USF_KIB)

static usf_error err;
static char directory[] = "/tmp/unisuf-unit-XXXXXX";

int scratch_enter(__attribute__((unused)) void **state)
{
    return mkdtemp(directory) ? chdir(directory) : -1;
}

static int discard(const char *path, __attribute__((unused)) const struct stat *about,
                   __attribute__((unused)) int kind, __attribute__((unused)) struct FTW *place)
{
    return remove(path);
}

int scratch_leave(__attribute__((unused)) void **state)
{
    return chdir("/") || nftw(directory, discard, 8, FTW_DEPTH | FTW_PHYS);
}

const char *scratch_file(const char *name, usf_view bytes)
{
    (void)unlink(name);
    USF_OWNED(usf_fd) fd = creat(name, 0600);
    assert_ok(usf_fd_write(fd, bytes, &err));
    return name;
}

usf_buf scratch_encode(const char *encoding, usf_view text)
{
    usf_buf out = {0};
    size_t room = 4 * text.len + 4;
    uint8_t *space = NULL;
    assert_ok(usf_buf_extend(&out, room, &space, &err));
    iconv_t converter = iconv_open(encoding, "UTF-8");
    assert_int_equal(iconv(converter, (char **)&text.data, &text.len, (char **)&space, &room), 0);
    iconv_close(converter);
    usf_buf_truncate(&out, out.len - room);
    return out;
}

usf_buf scratch_replace(usf_view text, const char *from, const char *to)
{
    usf_buf out = {0};
    for (const uint8_t *at; (at = memmem(text.data, text.len, from, strlen(from)));) {
        size_t before = (size_t)(at - text.data);
        assert_ok(usf_buf_append(&out, usf_view_slice(text, 0, before), &err));
        assert_ok(usf_buf_append(&out, usf_view_text(to), &err));
        text = usf_view_slice(text, before + strlen(from), SIZE_MAX);
    }
    assert_ok(usf_buf_append(&out, text, &err));
    return out;
}

void keep_seed(const char *target, usf_view input)
{
    const char *seeds = getenv("UNISUF_SEEDS");
    if (!seeds || input.len > MAX_SEED_SIZE)
        return;
    usf_digest digest;
    assert_ok(usf_sha256(input, &digest, &err));
    USF_OWNED(char) *folder = NULL;
    USF_OWNED(char) *path = NULL;
    assert_ok(usf_format(&folder, &err, "%s/%s", seeds, target));
    assert_ok(usf_format(&path, &err, "%s/%s", folder, usf_digest_hex(&digest).text));
    assert_ok(usf_directory_make(folder, 0700, &err));
    scratch_file(path, input);
}
