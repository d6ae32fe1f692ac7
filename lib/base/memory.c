#include "base/memory.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

static usf_status store(void *slot, void *memory, usf_error *err)
{
    if (!memory)
        return usf_fail_memory(err);
    memcpy(slot, &memory, sizeof memory);
    return USF_OK;
}

void *usf_take(void *slot)
{
    void *taken = NULL;
    void *nothing = NULL;
    memcpy(&taken, slot, sizeof taken);
    memcpy(slot, &nothing, sizeof nothing);
    return taken;
}

usf_status usf_allocate(void *slot, size_t count, size_t size, usf_error *err)
{
    return store(slot, calloc(count ? count : 1, size), err);
}

usf_status usf_strdup(const char *text, char **out, usf_error *err)
{
    return store(out, strdup(text), err);
}

usf_status usf_format(char **out, usf_error *err, const char *format, ...)
{
    char *text = NULL;
    va_list args;
    va_start(args, format);
    int length = vasprintf(&text, format, args);
    va_end(args);
    return store(out, length < 0 ? NULL : text, err);
}

usf_status usf_list_grow(void *items, size_t count, size_t *capacity, size_t size, usf_error *err)
{
    if (count < *capacity)
        return USF_OK;
    void *old = NULL;
    memcpy(&old, items, sizeof old);
    size_t grown = *capacity ? 2 * *capacity : 4;
    USF_TRY(store(items, reallocarray(old, grown, size), err));
    *capacity = grown;
    return USF_OK;
}

usf_lock *usf_lock_take(pthread_mutex_t *mutex)
{
    pthread_mutex_lock(mutex);
    return mutex;
}
