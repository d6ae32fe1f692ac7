/* Internal. Tokens, sessions and keys from the inside, and the way that every call is made. */
#pragma once

#include "base/time.h"
#include "token/module/module.h"
#include "token/suite.h"

#include <p11-kit/uri.h>
#include <sys/queue.h>

struct usf_session {
    usf_token *token;
    CK_FUNCTION_LIST *call;
    CK_SESSION_HANDLE handle;             /* CK_INVALID_HANDLE until it is first lent. */
    atomic_int_fast64_t calling_since_ms; /* 0 between calls. */
    bool spoilt;                          /* A call failed, so an operation may be unfinished. */
    bool lost;
    bool alone;
    const void *caller; /* Whom it is lent for. Guarded by the module's mutex. */
};

struct usf_token {
    usf_module *module;
    usf_token_settings settings; /* Without its pointers. */
    P11KitUri *uri;
    char *name; /* The URI, for messages. */
    char *pin_file;
    usf_secret *pin;
    bool pin_refused;

    /* Set on connecting, while no session is out. */
    uint64_t generation;
    CK_SLOT_ID slot;
    CK_TOKEN_INFO info;
    usf_session anchor; /* Never lent and never closed: a login ends with the last session. */
    atomic_bool anchor_in_use;

    /* Guarded by the module's mutex. */
    usf_session *sessions;
    usf_session **idle; /* The one used last is last. */
    size_t idle_count;
    TAILQ_HEAD(, usf_borrower) borrowers; /* Those who wait, the longest first. */
    usf_error failure; /* Of the last recovery; its status is USF_OK after one that worked. */
    int64_t retry_at_ms;

    pthread_mutex_t refs_mutex;
    usf_key_ref *refs;
};

struct usf_key_ref {
    usf_token *token;
    P11KitUri *uri;
    char *name;
    usf_key_purpose purpose;
    EVP_PKEY *public_key;
    usf_buf label;
    usf_buf id;
    CK_KEY_TYPE type;
    CK_OBJECT_HANDLE handle; /* CK_INVALID_HANDLE if the last recovery did not find it. */
    bool superseded;
    usf_key_ref *next;
};

struct usf_key {
    usf_session *session;
    CK_OBJECT_HANDLE handle;
    CK_KEY_TYPE type;
    bool temporary;
};

/* call.c */

typedef struct {
    char text[40];
} usf_result_text;

usf_result_text usf_result_name(CK_RV result);
void usf_call_begin(usf_session *session);
CK_RV usf_call_end(usf_session *session, CK_RV result);
/* Turns a result into a status, and notes what it means for the session and the token. */
usf_status usf_call_check(usf_session *session, const char *function, CK_RV result, usf_error *err);
/* The same for a call on outside bytes: if they are to blame, USF_REJECTED with this code. */
usf_status usf_call_check_input(usf_session *session, const char *function, CK_RV result,
                                const char *code, usf_error *err);
/* Whether the session answers, and is logged in. */
usf_status usf_session_ping(usf_session *session, usf_error *err);

/* Calls a function that takes the session first, and yields its result or its status. */
#define usf_call_raw(session, function, ...)                                                       \
    (usf_call_begin(session),                                                                      \
     usf_call_end(session, (session)->call->function((session)->handle, ##__VA_ARGS__)))
#define usf_call(session, err, function, ...)                                                      \
    usf_call_check(session, #function, usf_call_raw(session, function, ##__VA_ARGS__), err)

/* uri.c */

#define USF_URI_FOR_TOKEN (P11_KIT_URI_FOR_ANY & ~P11_KIT_URI_FOR_OBJECT)
USF_DEFINE_OWNED(P11KitUri, p11_kit_uri_free)
usf_status usf_uri_parse(const char *text, P11KitUriType type, P11KitUri **out, usf_error *err);

/* connect.c: for the thread that has the module to itself. */

usf_status usf_token_new(const usf_token_settings *settings, usf_token **out, usf_error *err);
/* Sets `slot` and `info` to the one initialised token that the URI names, or to a blank one. */
usf_status usf_token_locate(usf_token *token, bool blank, usf_error *err);
usf_status usf_session_open(usf_session *session, usf_error *err);
void usf_session_close(usf_session *session);
usf_status usf_token_log_in(usf_token *token, CK_USER_TYPE user, usf_error *err);
/* Finds the token, logs in, and finds its keys again. */
usf_status usf_token_connect(usf_token *token, bool reload, usf_error *err);
bool usf_token_is_nss(const usf_token *token);

/* pool.c */

/* Borrows a session, and keeps all others in until it is returned. */
usf_status usf_token_borrow_alone(usf_token *token, usf_session **out, usf_error *err);
usf_status usf_token_reload(usf_token *token, usf_error *err);

/* find.c */

/* Signs a random digest, and verifies that with the public key. */
usf_status usf_key_prove_signing(usf_key *key, EVP_PKEY *public_key, usf_error *err);
void usf_token_find_again(usf_session *session);
usf_status usf_token_check_keys(usf_token *token, usf_error *err);

/* key.c */

/* A key with no handle yet. If it is temporary, freeing it destroys the object. */
usf_status usf_key_new(usf_session *session, CK_KEY_TYPE type, bool temporary, usf_key **out,
                       usf_error *err);
/* Appends the mechanism's signature; one from ECDSA in DER. */
usf_status usf_key_sign_with(usf_key *key, CK_MECHANISM mechanism, usf_view input, usf_buf *out,
                             usf_error *err);
usf_status usf_key_wrap_with(usf_key *wrapping_key, CK_MECHANISM mechanism, usf_key *key,
                             usf_buf *out, usf_error *err);

/* suite.c */

/* Whether the private key is the public key's other half, shown by agreeing on a key. */
usf_status usf_suite_prove_pair(usf_key *private_key, EVP_PKEY *public_key, usf_error *err);
