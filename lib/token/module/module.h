/* The one place in a process that loads, reloads and finalises PKCS#11 modules. C_Initialize and
 * C_Finalize act on a whole module, so all its tokens share one usf_module. Private to
 * lib/token. */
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
    pthread_cond_t changed; /* A session came back, or an exclusive use ended. */
    size_t lent;            /* Sessions that are out. */
    /* Since when one thread has had, or awaited, the module to itself; otherwise 0. No session is
     * lent meanwhile. */
    int64_t exclusive_since_ms;
    bool lost;                             /* A call failed in a way that only a reload cures. */
    atomic_int_fast64_t destroyed_objects; /* Since the last restart; see `reload_after`. */

    /* Changed only by the thread that has the module to itself. */
    uint64_t generation; /* Counts restarts. A handle from an earlier generation is invalid. */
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

/* Gives this thread the module to itself: it stops new loans, and waits until no session is out.
 * USF_UNAVAILABLE, "token-busy", at the deadline. Hold the mutex for this call and the next. */
usf_status usf_module_begin_exclusive(usf_module *module, int64_t deadline_ms, usf_error *err);
void usf_module_end_exclusive(usf_module *module);

/* For the thread that has the module to itself: finalises it if need be, and initialises it. */
usf_status usf_module_restart(usf_module *module, usf_error *err);

/* Takes a lock that all our processes on this host share, so that only one starts the module or
 * logs in at a time. Closing the result releases it. After `timeout_ms`, it returns without the
 * lock. */
usf_fd usf_module_lock_host(const usf_module *module, int64_t timeout_ms);
