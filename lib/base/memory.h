/* Ownership by scope, allocation, growing lists and scoped locks.
 *
 * These rules hold in all of lib/ unless a header says otherwise. error.h has the rules for
 * failures.
 *
 * - Inputs are borrowed for the call. A function that keeps one says "borrows", and the input must
 *   then outlive the result. One that frees an input says "takes".
 * - The caller owns what comes back through `out`, and declares it with USF_OWNED, as NULL or
 *   zeroed. A result that is "lent" or "borrowed" must not be freed, and nor must a const pointer
 *   or a usf_view. Those last as long as the object that they came from.
 * - An object may depend on the one that it was made from, as a key does on its session. Declare it
 *   later, so that it is released first.
 * - A function whose `out` is a usf_buf or a list appends to it, and keeps what was there.
 * - After a failure, `out` may be partly filled. Do not read it, but do clean it up, as USF_OWNED
 *   does.
 * - A returned json_t pointer is a new reference, or NULL if memory ran out.
 * - An object is for one thread at a time, unless its header calls it thread-safe. Any number of
 *   threads may read an object that is never changed.
 * - A name that ends in _ms, _us or _s gives its unit. Sizes are in bytes.
 *
 * For example:
 *
 *     USF_OWNED(usf_buf) text = {0};
 *     USF_TRY(usf_file_read(path, USF_MIB, &text, err)); */
#pragma once

#include "base/error.h"

#include <pthread.h>
#include <stddef.h>
#include <stdlib.h>

#define USF_COUNT(array) (sizeof(array) / sizeof((array)[0]))

/* Declares a variable that TYPE_cleanup releases when its scope ends, on every path. Always
 * initialise it. Variables are released in the reverse order of their declarations. */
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

/* `slot` is the address of a pointer, which gets `count` zeroed items. They are freed with free().
 * Use usf_new, which works the size out: `usf_new(&items, count, err)`. */
usf_status usf_allocate(void *slot, size_t count, size_t size, usf_error *err);
#define usf_new(slot, count, err) usf_allocate(slot, count, sizeof **(slot), err)
usf_status usf_strdup(const char *text, char **out, usf_error *err);
/* Formats into a new string. */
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

/* For usf_list_push: makes room for one more item. */
usf_status usf_list_grow(void *items, size_t count, size_t *capacity, size_t size, usf_error *err);

/* Appends a copy of the item. The array may move, so earlier pointers into it become invalid. */
#define usf_list_push(list, item, err)                                                             \
    (usf_list_grow(&(list)->items, (list)->count, &(list)->capacity, sizeof *(list)->items,        \
                   err) == USF_OK                                                                  \
         ? ((list)->items[(list)->count++] = (item), (usf_status)USF_OK)                           \
         : usf_failure(err))

/* `USF_OWNED(usf_lock) *held = usf_lock_take(&mutex);` holds the mutex to the end of the scope. */
typedef pthread_mutex_t usf_lock;
USF_DEFINE_OWNED(usf_lock, pthread_mutex_unlock)
usf_lock *usf_lock_take(pthread_mutex_t *mutex);
