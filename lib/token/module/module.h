/* Internal. The one place in a process that loads, reloads and finalises PKCS#11 modules. */
#pragma once

#include "base/file.h"

#include <p11-kit/pkcs11.h>
#include <stdatomic.h>

typedef struct usf_module {
    CK_FUNCTION_LIST *call;
    char *path;
    char *parameters;

    /* The mutex also guards the pools of all the module's tokens, since a reload ends them all. */
    pthread_mutex_t mutex;
    pthread_cond_t changed;
    size_t lent;                /* Sessions that are out. */
    int64_t exclusive_since_ms; /* While it is not 0, no session is lent. */
    bool lost;                  /* A call failed in a way that only a reload cures. */
    atomic_int_fast64_t destroyed_objects;

    /* Changed only by the thread that has the module to itself. */
    uint64_t generation; /* Handles of an earlier one mean nothing. */
    bool initialised;
    bool borrowed; /* Other code in this process initialised it, and will finalise it. */
    /* Set once a command has signed through libp11. Freeing it finalises the module. */
    struct usf_libp11 *libp11;
    void (*free_libp11)(struct usf_libp11 *libp11);

    struct usf_module *next;
    size_t users;
} usf_module;

/* Loads the module, or shares the one that is loaded. */
usf_status usf_module_acquire(const char *path, const char *parameters, usf_module **out,
                              usf_error *err);
void usf_module_release(usf_module *module);
USF_DEFINE_OWNED(usf_module, usf_module_release)

/* With the mutex held: waits until no session is out, and keeps it so until the next function. */
usf_status usf_module_begin_exclusive(usf_module *module, int64_t deadline_ms, usf_error *err);
void usf_module_end_exclusive(usf_module *module);

/* For the thread that has the module to itself: finalises it if need be, and initialises it. */
usf_status usf_module_restart(usf_module *module, usf_error *err);

/* Keeps other processes from starting the module or logging in until the result is closed. */
usf_fd usf_module_lock_host(const usf_module *module, int64_t timeout_ms);
