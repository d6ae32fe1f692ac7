/* Remembers the disk faults and the refused statements that requests have met, for the process's
 * health check. */
#include "db/connection.h"

#include <stdatomic.h>

static atomic_uint disk_faults;
static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static usf_denial denied;

void usf_db_note_disk_fault(void)
{
    disk_faults++;
}

unsigned usf_db_disk_faults(void)
{
    return disk_faults;
}

void usf_db_note_denial(const char *sql, usf_params params)
{
    USF_OWNED(usf_lock) *held = usf_lock_take(&mutex);
    denied = (usf_denial){sql, .count = (int)params.count};
    for (size_t i = 0; i < params.count; i++)
        denied.types[i] = params.items[i].type;
}

usf_denial usf_db_last_denial(void)
{
    USF_OWNED(usf_lock) *held = usf_lock_take(&mutex);
    return denied;
}

void usf_db_forget_denial(const char *sql)
{
    USF_OWNED(usf_lock) *held = usf_lock_take(&mutex);
    if (denied.sql == sql)
        denied.sql = NULL;
}
