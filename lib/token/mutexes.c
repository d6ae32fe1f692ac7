#include "token/mutexes.h"

#include <pthread.h>
#include <stdint.h>
#include <stdlib.h>
#include <time.h>

#define SPIN_NS 50000

static int64_t now_ns(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (int64_t)now.tv_sec * 1000000000 + now.tv_nsec;
}

static CK_RV create(void **out)
{
    pthread_mutex_t *mutex = malloc(sizeof(pthread_mutex_t));
    if (!mutex)
        return CKR_HOST_MEMORY;
    pthread_mutex_init(mutex, NULL);
    *out = mutex;
    return CKR_OK;
}

static CK_RV destroy(void *mutex)
{
    if (!mutex || pthread_mutex_destroy(mutex) != 0)
        return CKR_MUTEX_BAD;
    free(mutex);
    return CKR_OK;
}

static CK_RV lock(void *mutex)
{
    if (!mutex)
        return CKR_MUTEX_BAD;
    if (pthread_mutex_trylock(mutex) == 0)
        return CKR_OK;
    for (int64_t until = now_ns() + SPIN_NS; now_ns() < until;)
        if (pthread_mutex_trylock(mutex) == 0)
            return CKR_OK;
    return pthread_mutex_lock(mutex) == 0 ? CKR_OK : CKR_MUTEX_BAD;
}

static CK_RV unlock(void *mutex)
{
    return mutex && pthread_mutex_unlock(mutex) == 0 ? CKR_OK : CKR_MUTEX_NOT_LOCKED;
}

CK_C_INITIALIZE_ARGS usf_module_locking(void)
{
    return (CK_C_INITIALIZE_ARGS){create, destroy, lock, unlock, CKF_OS_LOCKING_OK};
}
