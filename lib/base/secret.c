#include "base/secret.h"

#include "base/file.h"
#include "base/text.h"

#include <fcntl.h>
#include <openssl/ui.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/stat.h>

#ifdef __SANITIZE_ADDRESS__
/* LeakSanitizer traces its own process at exit, which the guard would forbid. */
static void allow_the_leak_check(void)
{
    prctl(PR_SET_DUMPABLE, 1);
}
#endif

usf_status usf_secret_guard_process(usf_error *err)
{
    if (setrlimit(RLIMIT_CORE, &(struct rlimit){0}) != 0 || prctl(PR_SET_DUMPABLE, 0) != 0)
        return usf_fail_errno(err, USF_INTERNAL, "internal", "cannot forbid core dumps");
#ifdef __SANITIZE_ADDRESS__
    atexit(allow_the_leak_check);
#endif
    return USF_OK;
}

usf_status usf_secret_new(usf_secret **out, usf_error *err)
{
    void *page =
        mmap(NULL, sizeof **out, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (page == MAP_FAILED)
        return usf_fail_memory(err);
    USF_OWNED(usf_secret) *secret = page;
    /* The sanitizers turn plain mlock into nothing, which would leave the lock untested. */
    if (mlock2(secret, sizeof *secret, 0) != 0 ||
        madvise(secret, sizeof *secret, MADV_DONTDUMP) != 0)
        return usf_fail_errno(err, USF_INTERNAL, "memory-not-locked",
                              "cannot lock memory for a secret (see ulimit -l)");
    *out = USF_TAKE(secret);
    return USF_OK;
}

void usf_secret_free(usf_secret *secret)
{
    if (!secret)
        return;
    explicit_bzero(secret, sizeof *secret);
    munmap(secret, sizeof *secret);
}

/* Decodes in place, since iconv would copy the secret out of locked memory. */
static bool keep_one_line(usf_secret *secret)
{
    size_t at = 0;
    const char *encoding = usf_text_encoding((usf_view){secret->bytes, secret->len}, &at);
    bool wide = encoding && strcmp(encoding, "UTF-8") != 0;
    size_t low = wide && strcmp(encoding, "UTF-16BE") == 0;
    if (wide && secret->len % 2 != 0)
        return false;
    size_t len = 0;
    for (; at < secret->len; at += wide ? 2 : 1) {
        if (wide && (secret->bytes[at + 1 - low] || secret->bytes[at + low] >= 0x80))
            return false;
        secret->bytes[len++] = secret->bytes[at + low];
    }
    /* `echo PIN > FILE` on Windows leaves a space, which would cost an attempt at the token. */
    while (len && secret->bytes[len - 1] && strchr(" \t\r\n", secret->bytes[len - 1]))
        len--;
    explicit_bzero(secret->bytes + len, sizeof secret->bytes - len);
    secret->len = len;
    return strcspn((const char *)secret->bytes, "\r\n") == len;
}

usf_status usf_secret_read_file(const char *path, usf_secret **out, usf_error *err)
{
    USF_OWNED(usf_fd) fd = -1;
    USF_TRY(usf_file_open(path, &fd, err));
    struct stat about;
    if (fstat(fd, &about) != 0)
        return usf_fail_errno(err, USF_MALFORMED, "cannot-read", "%s: cannot read it", path);
    /* Whoever can write a PIN's file can lock its token. */
    if (about.st_mode & (S_IROTH | S_IWOTH)) {
        usf_error_set(err, USF_MALFORMED, "secret-exposed", "%s: every user can %s it", path,
                      about.st_mode & S_IROTH ? "read" : "write");
        return usf_hint(err, "chmod o= %s", path);
    }
    USF_OWNED(usf_secret) *secret = NULL;
    USF_TRY(usf_secret_new(&secret, err));
    size_t room = sizeof secret->bytes - 2;
    USF_TRY(usf_within(usf_fd_read(fd, secret->bytes, room, &secret->len, err), err, "%s", path));
    if (secret->len == room || !keep_one_line(secret))
        return usf_fail(err, USF_MALFORMED, "malformed-secret",
                        "%s: expected one short line of text", path);
    if (secret->len == 0)
        return usf_fail(err, USF_MALFORMED, "empty-secret", "%s: the file is empty", path);
    *out = USF_TAKE(secret);
    return USF_OK;
}

USF_DEFINE_OWNED(UI, UI_free)

usf_status usf_secret_read_terminal(const char *prompt, usf_secret **out, usf_error *err)
{
    /* OpenSSL would fall back to standard input, which may hold anything. */
    USF_OWNED(usf_fd) terminal = open("/dev/tty", O_RDWR | O_CLOEXEC);
    if (terminal < 0)
        return usf_fail(err, USF_MALFORMED, "no-terminal", "there is no terminal to ask for \"%s\"",
                        prompt);
    USF_OWNED(usf_secret) *secret = NULL;
    USF_TRY(usf_secret_new(&secret, err));
    USF_OWNED(UI) *ui = UI_new();
    char *text = (char *)secret->bytes;
    if (!ui || UI_add_input_string(ui, prompt, 0, text, 0, sizeof secret->bytes - 1) < 0 ||
        UI_process(ui) != 0 || !*text)
        return usf_fail(err, USF_MALFORMED, "empty-secret", "nothing was typed");
    secret->len = strlen(text);
    *out = USF_TAKE(secret);
    return USF_OK;
}
