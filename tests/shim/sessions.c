/* Sessions: how many there may be, and when they expire. All are recorded whatever the rules are,
 * since a rule may come into force while they are open. */
#include "shim.h"

#include <pthread.h>
#include <time.h>

typedef struct {
    CK_SESSION_HANDLE handle;
    CK_SLOT_ID slot;
    unsigned long running_calls;
    unsigned long last_used_ms;
} open_session;

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static open_session sessions[4096];
static size_t count;

static unsigned long now_ms(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (unsigned long)(now.tv_sec * 1000 + now.tv_nsec / 1000000);
}

static open_session *find(CK_SESSION_HANDLE handle)
{
    for (size_t i = 0; i < count; i++)
        if (sessions[i].handle == handle)
            return &sessions[i];
    return NULL;
}

/* The last session takes the place of this one, so loops that forget run backwards. */
static void forget(open_session *session)
{
    objects_forget_session(session->handle);
    *session = sessions[--count];
}

static void close_expired(unsigned long limit_ms)
{
    unsigned long now = now_ms();
    for (size_t i = count; i-- > 0;) {
        if (sessions[i].running_calls == 0 && now - sessions[i].last_used_ms >= limit_ms) {
            real->C_CloseSession(sessions[i].handle);
            forget(&sessions[i]);
        }
    }
}

CK_SESSION_HANDLE sessions_enter(CK_SESSION_HANDLE session)
{
    unsigned long limit_ms = 0;
    pthread_mutex_lock(&mutex);
    if (rules_say("idle-expiry", &limit_ms))
        close_expired(limit_ms);
    open_session *found = find(session);
    if (found)
        found->running_calls++;
    pthread_mutex_unlock(&mutex);
    return session;
}

void sessions_leave(const CK_SESSION_HANDLE *session)
{
    pthread_mutex_lock(&mutex);
    open_session *found = find(*session);
    /* A call that hung may outlive its session, whose handle a new one then has. */
    if (found && found->running_calls > 0) {
        found->running_calls--;
        found->last_used_ms = now_ms();
    }
    pthread_mutex_unlock(&mutex);
}

void sessions_forget_all(void)
{
    pthread_mutex_lock(&mutex);
    while (count > 0)
        forget(sessions);
    pthread_mutex_unlock(&mutex);
}

static CK_RV shim_C_OpenSession(CK_SLOT_ID slot, CK_FLAGS flags, void *application,
                                CK_NOTIFY notify, CK_SESSION_HANDLE *session)
{
    ADMIT(0);
    if (!(flags & CKF_RW_SESSION) && rules_say("read-write-only", NULL))
        return CKR_FUNCTION_FAILED;
    unsigned long limit = COUNT(sessions);
    rules_say("sessions", &limit);
    pthread_mutex_lock(&mutex);
    CK_RV result = CKR_SESSION_COUNT;
    if (count < limit && count < COUNT(sessions))
        result = real->C_OpenSession(slot - slot_offset, flags, application, notify, session);
    if (result == CKR_OK) {
        searches_load_view(*session);
        sessions[count++] = (open_session){*session, slot, 0, now_ms()};
    }
    pthread_mutex_unlock(&mutex);
    return result;
}

static CK_RV shim_C_CloseSession(CK_SESSION_HANDLE session)
{
    ADMIT(session);
    pthread_mutex_lock(&mutex);
    CK_RV result = real->C_CloseSession(session);
    open_session *found = find(session);
    if (result == CKR_OK && found)
        forget(found);
    pthread_mutex_unlock(&mutex);
    return result;
}

static CK_RV shim_C_CloseAllSessions(CK_SLOT_ID slot)
{
    ADMIT(0);
    pthread_mutex_lock(&mutex);
    CK_RV result = real->C_CloseAllSessions(slot - slot_offset);
    for (size_t i = count; result == CKR_OK && i-- > 0;)
        if (sessions[i].slot == slot)
            forget(&sessions[i]);
    pthread_mutex_unlock(&mutex);
    return result;
}

FORWARD(C_GetSessionInfo, (CK_SESSION_INFO * info), (info))

void sessions_take_over(CK_FUNCTION_LIST *list)
{
    TAKE(C_OpenSession), TAKE(C_CloseSession), TAKE(C_CloseAllSessions), TAKE(C_GetSessionInfo);
}
