/* Internal. A token and its sessions from the inside, and the way that every call is made. */
#pragma once

#include "base/json.h"
#include "token/module/module.h"
#include "token/module/results.h"
#include "token/module/uri.h"
#include "token/token.h"

#include <sys/queue.h>

typedef enum {
    USF_TIMEOUT_USUAL,
    USF_TIMEOUT_STARTING, /* Starting the module or logging in, which may reach over a network. */
    USF_TIMEOUT_SLOW,     /* Making an RSA key, initialising a token, or waiting at a PIN pad. */
} usf_timeout_class;

struct usf_session {
    usf_token *token;
    CK_FUNCTION_LIST *call;
    CK_SESSION_HANDLE handle;        /* CK_INVALID_HANDLE until it is first lent. */
    const char *_Atomic function;    /* The call that is under way, */
    atomic_int_fast64_t due_ms;      /* when it counts as hung, or 0 between calls, */
    atomic_int_fast64_t given_ms;    /* and the time that it was given. */
    usf_timeout_class timeout_class; /* Of the next call. */
    bool must_close;                 /* A call failed, so an operation may be unfinished. */
    bool lost;
    bool alone;
    const void *caller; /* Whom it is lent for. Guarded by the module's mutex. */
};

/* What a recovery asks of the layer that keeps references to keys. */
typedef struct {
    void (*find_again)(usf_session *session);
    /* Fails if the last recovery missed a key that is still needed. */
    usf_status (*check_found)(usf_token *token, usf_error *err);
} usf_key_hooks;

struct usf_token {
    usf_module *module;
    usf_token_settings settings; /* Without its pointers. */
    int64_t starting_ms;         /* What a call at USF_TIMEOUT_STARTING is given. */
    P11KitUri *uri;
    char *name; /* The URI, for messages. */
    usf_token *next_watched;

    /* Changed only while no session is out. */
    char *pin_file;
    usf_secret *pin;
    bool pin_has_worked;
    bool pin_in_doubt; /* The last login failed, and the answer did not say why. */
    bool pin_refused;
    bool logged_in;
    uint64_t generation;
    CK_SLOT_ID slot;
    CK_INFO module_info;
    CK_TOKEN_INFO info;
    usf_session
        login_session; /* Never lent and never closed: a login ends with the last session. */
    atomic_bool login_session_in_use;

    /* Guarded by the module's mutex. */
    usf_session *sessions;
    usf_session **idle; /* The one used last is last. */
    size_t idle_count;
    TAILQ_HEAD(, usf_borrower) borrowers; /* Those who wait, the longest first. */
    usf_error failure; /* Of the last recovery; its status is USF_OK after one that worked. */
    int64_t retry_at_ms;
    atomic_int_fast64_t last_used_ms;

    bool swept; /* Of the keys that interrupted trials left. Belongs to trial/trials.c. */

    /* These belong to key/find.c. */
    atomic_bool insists_on_login; /* Ask for a PIN, although the token does not demand one. */
    const usf_key_hooks *_Atomic key_hooks;
    pthread_mutex_t refs_mutex;
    struct usf_key_ref *refs;
    json_t *weak_keys; /* Guarded by the module's mutex, which no call into the module holds. */
};

/* call.c */

void usf_p11_begin(usf_session *session, const char *function);
CK_RV usf_p11_end(usf_session *session, CK_RV result);
/* Turns a result into a status, and notes what it means for the session and the token. */
usf_status usf_p11_check(usf_session *session, const char *function, CK_RV result, usf_error *err);
/* The same for a call on outside bytes: if they are to blame, USF_REJECTED with this code. */
usf_status usf_p11_check_input(usf_session *session, const char *function, CK_RV result,
                               const char *code, usf_error *err);

/* Each makes a call that is timed. The first two pass the session's handle before the arguments,
 * and the others do not. The `raw` ones yield the result, and the others its status. */
#define usf_p11_raw(session, function, ...)                                                        \
    usf_p11_module_raw(session, function, (session)->handle, ##__VA_ARGS__)
#define usf_p11(session, err, function, ...)                                                       \
    usf_p11_check(session, #function, usf_p11_raw(session, function, ##__VA_ARGS__), err)
#define usf_p11_module_raw(session, function, ...)                                                 \
    (usf_p11_begin(session, #function),                                                            \
     usf_p11_end(session, (session)->call->function(__VA_ARGS__)))
#define usf_p11_module(session, err, function, ...)                                                \
    usf_p11_check(session, #function, usf_p11_module_raw(session, function, __VA_ARGS__), err)

usf_status usf_session_open(usf_session *session, usf_error *err);
void usf_session_close(usf_session *session);
/* Whether the session answers, and is still logged in. */
usf_status usf_session_ping(usf_session *session, usf_error *err);

/* watch.c */

/* USF_UNAVAILABLE, "token-hangs", if one of the token's calls was due before `now_ms`. */
usf_status usf_token_check_calls(const usf_token *token, int64_t now_ms, usf_error *err);
/* A token is watched from the first to the second of these. */
void usf_watch_add(usf_token *token);
void usf_watch_remove(usf_token *token);

/* The functions of login.c and connect.c are for the thread that has the module to itself. */

/* login.c */

/* Fails if the PIN is locked, or if one more wrong try would lock it. */
usf_status usf_login_guard(const usf_token *token, CK_USER_TYPE user, usf_error *err);
/* Judges the result of any call that a PIN went into, so that no wrong PIN is tried over again. */
usf_status usf_login_check(usf_token *token, const char *function, CK_USER_TYPE user, CK_RV result,
                           usf_error *err);
/* Logs the login_session session in, under both of those. A NULL `pin` leaves it to the PIN pad. */
usf_status usf_login_as(usf_token *token, CK_USER_TYPE user, const usf_secret *pin, usf_error *err);
/* Whether a login is due and nothing has given its PIN, and asking the terminal for it. */
bool usf_login_lacks_pin(const usf_token *token);
usf_status usf_login_ask(usf_token *token, usf_error *err);
/* Logs the user in unless the slot has no login, and sets `logged_in`. */
usf_status usf_login_user(usf_token *token, usf_error *err);

/* connect.c */

usf_status usf_token_new(const usf_token_settings *settings, usf_token **out, usf_error *err);
/* Calls the module only to finalise it, if this was its last token. */
void usf_token_free(usf_token *token);
/* Finalises the module if need be, and initialises it. */
usf_status usf_token_start_module(usf_token *token, usf_error *err);
/* Sets `slot` and `info` to the one initialised token that the URI names, or to a blank one. */
usf_status usf_token_locate(usf_token *token, bool blank, usf_error *err);
/* Finds the token, logs in, and finds its keys again. */
usf_status usf_token_connect(usf_token *token, bool reload, usf_error *err);
/* These modules have habits that no setting describes. */
bool usf_token_is_softhsm(const usf_token *token);
bool usf_token_is_nss(const usf_token *token);
bool usf_token_is_tpm(const usf_token *token);

/* lifecycle.c */

/* When a wait that begins now has lasted the token's `timeout`. */
int64_t usf_token_deadline_ms(const usf_token *token);
/* Restarts the module and logs in again. The calling thread must hold no session. */
usf_status usf_token_reload(usf_token *token, usf_error *err);

/* The next three need the module's mutex to be held. */

/* False once the token was lost, or the module was restarted for another of its tokens. */
bool usf_token_is_connected(const usf_token *token);
/* USF_UNAVAILABLE, "token-hangs", if a call is overdue, or if one thread has had the module to
 * itself for longer than the `timeout`. */
usf_status usf_token_check_hangs(const usf_token *token, usf_error *err);
/* Waits until no session is out, and connects again. It restarts the module first if `reload` is
 * set, if the module was lost, or if the last recovery failed. The mutex is released during the
 * calls into the module. Every failure is USF_UNAVAILABLE. */
usf_status usf_token_recover(usf_token *token, bool reload, int64_t deadline_ms, usf_error *err);

/* pool.c */

/* Borrows a session, and keeps all others in until it is returned. */
usf_status usf_token_borrow_alone(usf_token *token, usf_session **out, usf_error *err);
/* Borrows the session that has been idle longest, without the ping that usf_token_borrow may add.
 */
usf_status usf_token_borrow_coldest(usf_token *token, usf_session **out, usf_error *err);
/* Goes on with fewer sessions. None may be out. */
void usf_token_shrink_pool(usf_token *token, int64_t count);
