#include "token/module/mutexes.h"

#include "base/time.h"

#include <pthread.h>
#include <stdlib.h>

#define SPIN_US 50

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
    for (int64_t until = usf_clock_us() + SPIN_US; usf_clock_us() < until;)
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
