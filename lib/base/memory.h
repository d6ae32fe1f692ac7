/* Ownership by scope, allocation and growing lists. */
#pragma once

#include "base/error.h"

#include <pthread.h>
#include <stddef.h>
#include <stdlib.h>

#define USF_COUNT(array) (sizeof(array) / sizeof((array)[0]))

/* Declares a variable that TYPE_cleanup releases when its scope ends. Always initialise it. */
#define USF_OWNED(type) __attribute__((cleanup(type##_cleanup))) type

/* Hands an owned pointer over: yields it, and leaves NULL behind. */
#define USF_TAKE(pointer) ((__typeof__(pointer))usf_take(&(pointer)))

/* Defines the cleanup for `USF_OWNED(type) *name`. */
#define USF_DEFINE_OWNED(type, release)                                                            \
    __attribute__((unused)) static inline void type##_cleanup(__typeof__(type) **owned)            \
    {                                                                                              \
        if (*owned)                                                                                \
            release(*owned);                                                                       \
        *owned = NULL;                                                                             \
    }

/* Returns the pointer stored at `slot` and stores NULL there. */
void *usf_take(void *slot);

USF_DEFINE_OWNED(char, free)

/* Stores a pointer to `count` zeroed items at `slot`. The caller frees it. */
usf_status usf_allocate(void *slot, size_t count, size_t size, usf_error *err);
#define usf_new(slot, count, err) usf_allocate(slot, count, sizeof **(slot), err)
usf_status usf_strdup(const char *text, char **out, usf_error *err);
usf_status usf_format(char **out, usf_error *err, const char *format, ...) USF_PRINTF(3, 4);

/* A growing array: `typedef USF_LIST(usf_name) usf_names;`. Zeroed, it is empty. */
#define USF_LIST(type)                                                                             \
    struct {                                                                                       \
        __typeof__(type) *items;                                                                   \
        size_t count;                                                                              \
        size_t capacity;                                                                           \
    }

/* Defines the cleanup for a list whose items own nothing. */
#define USF_DEFINE_OWNED_LIST(type)                                                                \
    __attribute__((unused)) static inline void type##_cleanup(__typeof__(type) *list)              \
    {                                                                                              \
        free(list->items);                                                                         \
        *list = (__typeof__(type)){0};                                                             \
    }

usf_status usf_list_grow(void *items, size_t count, size_t *capacity, size_t size, usf_error *err);

/* Appends a copy of the item. Pointers into the list may then be stale. */
#define usf_list_push(list, item, err)                                                             \
    (usf_list_grow(&(list)->items, (list)->count, &(list)->capacity, sizeof *(list)->items,        \
                   err) == USF_OK                                                                  \
         ? ((list)->items[(list)->count++] = (item), (usf_status)USF_OK)                           \
         : usf_failure(err))

/* `USF_OWNED(usf_lock) *held = usf_lock_take(&mutex);` holds the mutex to the end of the scope. */
typedef pthread_mutex_t usf_lock;
USF_DEFINE_OWNED(usf_lock, pthread_mutex_unlock)
usf_lock *usf_lock_take(pthread_mutex_t *mutex);
