/* A PKCS#11 token, such as an HSM or SoftHSM: its module, its login, and a bounded pool of
 * sessions. Thread-safe.
 *
 * Open the token once, find its long-lived keys (key.h), and then borrow a session for each
 * operation. Any function in this folder may fail with USF_UNAVAILABLE: "token-unavailable" if the
 * token is gone, "token-busy" if no session came free, or "token-hangs" if a call is overdue. Once
 * the token is gone, the next borrow reloads the module and logs in again. A PIN that was refused
 * is never tried again. A call that the token does not support is USF_INTERNAL, "token-refused".
 *
 * The headers in this folder are the interface. Its subfolders are layers, each of which uses only
 * those before it: module, session, object, key, provisioning, trial. */
#pragma once

#include "base/json.h"
#include "base/secret.h"
#include "config/config.h"

typedef struct usf_token usf_token;
/* No session may be out, and key references must be freed first. */
void usf_token_close(usf_token *token);
USF_DEFINE_OWNED(usf_token, usf_token_close)

/* Who chooses the IV of AES-GCM. */
typedef enum {
    USF_IV_FROM_CALLER,
    USF_IV_FROM_TOKEN, /* It writes 12 bytes over the zeros that we pass. */
    USF_IV_APPENDED,   /* It puts 16 bytes after the tag. */
} usf_iv_source;

#define USF_DEFAULT_SESSIONS 8

/* A configuration's `token` section. docs/reference/tokens.md explains each member. A zero or NULL
 * stands for the default, but `module` and `uri` are required. */
typedef struct {
    const char *module;
    const char *module_parameters;
    const char *uri;
    const char *pin_file;
    const usf_secret *pin; /* Instead of `pin_file`. */
    int64_t sessions;
    int64_t timeout_ms;
    int64_t reload_after;
    usf_iv_source gcm_iv;
    unsigned long key_wrap_mechanism;
    unsigned long padded_wrap_mechanism;
    unsigned long ecdh_kdf;
    bool unwrap_needs_length;
    bool private_public_keys;
    bool lean_templates;
    bool read_write_only;
} usf_token_settings;

/* Reads and checks a `token` section. The result borrows from the configuration. */
usf_status usf_token_settings_read(usf_node section, usf_token_settings *out, usf_error *err);

/* The settings that adapt us to a particular token, as the members of a `token` section:
 * `sessions`, and all from `gcm_iv` on. Those that have their default value are left out. */
json_t *usf_token_settings_describe(const usf_token_settings *settings);

/* A URI from a command line may carry RFC 7512's module-path and pin-source. */
typedef struct {
    char *token; /* Without its query. */
    char *module;
    char *pin_file;
} usf_uri_parts;

void usf_uri_parts_cleanup(usf_uri_parts *parts);
/* Leaves `module` and `pin_file` NULL if the URI does not give them. USF_MALFORMED, "invalid-uri",
 * also for a URI with a pin-value, which every user could read in the process list. */
usf_status usf_token_uri_split(const char *uri, usf_uri_parts *out, usf_error *err);

/* Copies the settings, and fails as usf_token_open_configured does. */
usf_status usf_token_open(const usf_token_settings *settings, usf_token **out, usf_error *err);

/* Opens the token that a configuration's `token` section describes (module, uri, pin_file,
 * sessions and the settings for HSMs), and logs in. Without a `pin_file` it asks the terminal.
 * USF_UNAVAILABLE, "token-not-found"; USF_UNAUTHENTICATED, "wrong-pin" or "pin-locked". */
usf_status usf_token_open_configured(usf_node section, usf_token **out, usf_error *err);

/* Checks that the token answers, and recovers it if it was lost. A daemon calls this every second,
 * which keeps the sessions from expiring. It also reloads the module, between requests, once
 * `reload_after` session objects have been destroyed, since SoftHSM leaks memory for each. */
usf_status usf_token_maintain(usf_token *token, usf_error *err);

/* Reports what is already known, and never calls the module, so it does not block. USF_UNAVAILABLE
 * while a call hangs, or while the token is lost and not yet recovered. */
usf_status usf_token_health(usf_token *token, usf_error *err);

/* A PKCS#11 call cannot be interrupted, so all that a command can do about one that hangs is to
 * exit. Set a handler before opening the token. A thread then calls it, with "token-hangs", when a
 * call outlasts the token's `timeout`. The handler must not return. NULL ends the watch. */
typedef void usf_hang_handler(const usf_error *err);
void usf_token_watch(usf_hang_handler *on_hang);

/* One thread's use of the token. A thread must borrow only one at a time, and never hold it across
 * a network call, since a reload, usf_token_open and usf_token_find wait until all sessions are
 * back. */
typedef struct usf_session usf_session;
/* Gives the session back to the pool. If a call on it failed, it is closed first, since an
 * operation may be unfinished. */
void usf_session_return(usf_session *session);
USF_DEFINE_OWNED(usf_session, usf_session_return)

/* Charges the sessions that this thread borrows from now on to `caller`, so that one caller cannot
 * take them all (base/fair_share.h). `caller` is any address that stands for it, and is only
 * compared. NULL, which is the default, stands for the process itself, which has no such limit. */
void usf_token_act_for(const void *caller);

/* Waits up to the token's `timeout` for a free session. USF_UNAVAILABLE, "token-busy". */
usf_status usf_token_borrow(usf_token *token, usf_session **out, usf_error *err);
