/* The inside of a token and its sessions, and the macros through which every PKCS#11 call is made.
 * Private to lib/token. */
#pragma once

#include "base/json.h"
#include "token/module/module.h"
#include "token/module/results.h"
#include "token/module/uri.h"
#include "token/token.h"

#include <sys/queue.h>

/* How long a call may take before it counts as hung. The usual time is the token's `timeout`. */
typedef enum {
    USF_TIMEOUT_USUAL,
    USF_TIMEOUT_STARTING, /* Starting the module or logging in, which may reach over a network. */
    USF_TIMEOUT_SLOW,     /* Making an RSA key, initialising a token, or waiting at a PIN pad. */
} usf_timeout_class;

struct usf_session {
    usf_token *token;
    CK_FUNCTION_LIST *call;
    CK_SESSION_HANDLE handle;        /* CK_INVALID_HANDLE until it is first lent. */
    const char *_Atomic function;    /* The name of the call that is under way. */
    atomic_int_fast64_t due_ms;      /* When that call counts as hung, or 0 between calls. */
    atomic_int_fast64_t given_ms;    /* How long it was given, for messages. */
    usf_timeout_class timeout_class; /* For the next call only. */
    bool must_close;                 /* A call failed, so an operation may be unfinished. */
    bool lost;                       /* A call showed that the token is gone. */
    bool alone;                      /* It was lent by usf_token_borrow_alone. */
    const void *caller; /* As usf_token_act_for named it. Guarded by the module's mutex. */
};

/* After a recovery, every key must be found again. key/find.c is a higher layer, so it is reached
 * through these hooks. */
typedef struct {
    void (*find_again)(usf_session *session);
    /* Fails if the last recovery missed a key that is still needed. */
    usf_status (*check_found)(usf_token *token, usf_error *err);
} usf_key_hooks;

struct usf_token {
    usf_module *module;
    usf_token_settings settings; /* With defaults filled in, and its pointers NULL. */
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
    uint64_t generation; /* The module's, when the token was connected; 0 if it is not. */
    CK_SLOT_ID slot;
    CK_INFO module_info;
    CK_TOKEN_INFO info;
    /* Holds the login, which would end with the token's last session. It is never lent. */
    usf_session login_session;
    atomic_bool login_session_in_use;

    /* Guarded by the module's mutex. */
    usf_session *sessions;
    usf_session **idle; /* A stack: the session that was returned last is on top. */
    size_t idle_count;
    /* The threads that wait for a session, oldest first. */
    TAILQ_HEAD(, usf_borrower) borrowers;
    usf_error failure; /* The last recovery's error, or USF_OK as its status. */
    int64_t retry_at_ms;
    atomic_int_fast64_t last_used_ms;

    bool swept; /* Whether trial/trials.c has removed the keys of interrupted trials. */

    /* These belong to key/find.c. */
    atomic_bool insists_on_login; /* Ask for a PIN, although the token does not demand one. */
    const usf_key_hooks *_Atomic key_hooks;
    pthread_mutex_t refs_mutex;
    struct usf_key_ref *refs;
    json_t *weak_keys; /* Guarded by the module's mutex, which no call into the module holds. */
};

/* call.c */

/* These two bracket a call, so that other threads can see that it is overdue. */
void usf_p11_begin(usf_session *session, const char *function);
CK_RV usf_p11_end(usf_session *session, CK_RV result);
/* Turns a result into a status. A failure marks the session to be closed, and marks it as lost if
 * the result may mean that the token is gone. */
usf_status usf_p11_check(usf_session *session, const char *function, CK_RV result, usf_error *err);
/* The same for a call on bytes from outside, such as a wrapped key. If those are the cause, the
 * failure is USF_REJECTED with `code`. */
usf_status usf_p11_check_input(usf_session *session, const char *function, CK_RV result,
                               const char *code, usf_error *err);

/* Each of these makes a timed call: `usf_p11(session, err, C_SignInit, &mechanism, key)`. The first
 * two pass the session's handle as the first argument, and the `module` ones do not. The `raw` ones
 * yield the CK_RV, and the others a usf_status. */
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
/* Add a token to the list that the watching thread checks for hung calls, and remove it. */
void usf_watch_add(usf_token *token);
void usf_watch_remove(usf_token *token);

/* The functions of login.c and connect.c are for the thread that has the module to itself. */

/* login.c */

/* Fails if the PIN is locked, or if one more wrong try would lock it. */
usf_status usf_login_guard(const usf_token *token, CK_USER_TYPE user, usf_error *err);
/* Turns the result of any call that took a PIN into a status. It notes a refusal in the token, so
 * that a wrong PIN is never tried again. */
usf_status usf_login_check(usf_token *token, const char *function, CK_USER_TYPE user, CK_RV result,
                           usf_error *err);
/* Logs in on the login session, between usf_login_guard and usf_login_check. A NULL `pin` leaves it
 * to the token's PIN pad. */
usf_status usf_login_as(usf_token *token, CK_USER_TYPE user, const usf_secret *pin, usf_error *err);
/* Whether the token needs a PIN that neither the settings nor a PIN pad provide. If so,
 * usf_login_ask asks the terminal for it. */
bool usf_login_lacks_pin(const usf_token *token);
usf_status usf_login_ask(usf_token *token, usf_error *err);
/* Logs the user in unless the slot has no login, and sets `logged_in`. */
usf_status usf_login_user(usf_token *token, usf_error *err);

/* connect.c */

/* Loads the module and reads the PIN, but does not initialise the module or log in. */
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

/* Waits until no session of the module is out, borrows one, and lets no other out until it is
 * returned. */
usf_status usf_token_borrow_alone(usf_token *token, usf_session **out, usf_error *err);
/* Borrows the session that has been idle longest, and does not ping it first. */
usf_status usf_token_borrow_coldest(usf_token *token, usf_session **out, usf_error *err);
/* Reduces the pool to `count` sessions. None may be out. */
void usf_token_shrink_pool(usf_token *token, int64_t count);
