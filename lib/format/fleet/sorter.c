#include "format/fleet/sorter.h"

#include "base/file.h"

#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

/* Sorted strings in a file, each ending with its NUL. */
typedef struct {
    FILE *file;
    char *head; /* The next one to merge. */
    size_t capacity;
} run;

struct usf_sorter {
    size_t run_size;
    usf_buf pending;
    USF_LIST(run) runs;
};

typedef USF_LIST(const char *) text_list;
USF_DEFINE_OWNED_LIST(text_list)

void usf_sorter_free(usf_sorter *sorter)
{
    if (!sorter)
        return;
    for (size_t i = 0; i < sorter->runs.count; i++) {
        if (sorter->runs.items[i].file)
            fclose(sorter->runs.items[i].file);
        free(sorter->runs.items[i].head);
    }
    free(sorter->runs.items);
    usf_buf_cleanup(&sorter->pending);
    free(sorter);
}

usf_status usf_sorter_new(size_t run_size, usf_sorter **out, usf_error *err)
{
    USF_TRY(usf_new(out, 1, err));
    (*out)->run_size = run_size;
    return USF_OK;
}

static const char *directory(void)
{
    const char *chosen = secure_getenv("TMPDIR");
    return chosen && *chosen ? chosen : P_tmpdir;
}

static usf_status file_failed(usf_error *err)
{
    (void)usf_fail_errno(err, USF_UNAVAILABLE, "cannot-write", "cannot use a temporary file in %s",
                         directory());
    return usf_hint(err, "make room there, or set TMPDIR");
}

static int compare_texts(const void *a, const void *b)
{
    return strcmp(*(const char *const *)a, *(const char *const *)b);
}

static usf_status visit_pending(const usf_sorter *sorter, usf_text_visitor *visit, void *context,
                                usf_error *err)
{
    USF_OWNED(text_list) texts = {0};
    const char *all = usf_buf_text(&sorter->pending);
    for (size_t at = 0; at < sorter->pending.len; at += strlen(all + at) + 1)
        USF_TRY(usf_list_push(&texts, all + at, err));
    if (texts.count > 1)
        qsort(texts.items, texts.count, sizeof *texts.items, compare_texts);
    for (size_t i = 0; i < texts.count; i++)
        USF_TRY(visit(context, texts.items[i], err));
    return USF_OK;
}

static usf_status write_text(void *file, const char *text, usf_error *err)
{
    return fwrite(text, strlen(text) + 1, 1, file) == 1 ? USF_OK : file_failed(err);
}

static usf_status spill(usf_sorter *sorter, usf_error *err)
{
    USF_TRY(usf_list_push(&sorter->runs, (run){0}, err));
    USF_OWNED(char) *path = NULL;
    USF_TRY(usf_format(&path, err, "%s/unisuf-sort-XXXXXX", directory()));
    USF_OWNED(usf_fd) fd = mkostemp(path, O_CLOEXEC);
    FILE *file = fd >= 0 && unlink(path) == 0 ? fdopen(fd, "w+") : NULL;
    if (!file)
        return file_failed(err);
    fd = -1;
    sorter->runs.items[sorter->runs.count - 1].file = file;
    USF_TRY(visit_pending(sorter, write_text, file, err));
    usf_buf_truncate(&sorter->pending, 0);
    return fflush(file) == 0 ? USF_OK : file_failed(err);
}

usf_status usf_sorter_add(usf_sorter *sorter, const char *text, usf_error *err)
{
    usf_view bytes = {(const uint8_t *)text, strlen(text) + 1};
    if (sorter->pending.len > 0 && sorter->pending.len + bytes.len > sorter->run_size)
        USF_TRY(spill(sorter, err));
    return usf_buf_append(&sorter->pending, bytes, err);
}

static void exchange(run *a, run *b)
{
    run moved = *a;
    *a = *b;
    *b = moved;
}

/* Restores the heap, whose least head is first, below `at`. */
static void sift_down(run *heap, size_t count, size_t at)
{
    for (size_t child = 2 * at + 1; child < count; at = child, child = 2 * at + 1) {
        if (child + 1 < count && strcmp(heap[child + 1].head, heap[child].head) < 0)
            child++;
        if (strcmp(heap[at].head, heap[child].head) <= 0)
            return;
        exchange(&heap[at], &heap[child]);
    }
}

static bool advance(run *from)
{
    return getdelim(&from->head, &from->capacity, 0, from->file) > 0;
}

static usf_status merge(run *heap, size_t count, usf_text_visitor *visit, void *context,
                        usf_error *err)
{
    for (size_t i = 0; i < count; i++)
        if (fseeko(heap[i].file, 0, SEEK_SET) != 0 || !advance(&heap[i]))
            return file_failed(err);
    for (size_t i = count / 2; i > 0; i--)
        sift_down(heap, count, i - 1);
    while (count > 0) {
        USF_TRY(visit(context, heap->head, err));
        if (!advance(heap)) {
            if (!feof(heap->file))
                return file_failed(err);
            exchange(heap, &heap[--count]);
        }
        sift_down(heap, count, 0);
    }
    return USF_OK;
}

usf_status usf_sorter_visit(usf_sorter *sorter, usf_text_visitor *visit, void *context,
                            usf_error *err)
{
    if (sorter->runs.count == 0)
        return visit_pending(sorter, visit, context, err);
    if (sorter->pending.len > 0)
        USF_TRY(spill(sorter, err));
    return merge(sorter->runs.items, sorter->runs.count, visit, context, err);
}
