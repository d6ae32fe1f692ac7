/* A PKCS#11 token: its module, its login, and a bounded pool of sessions. Thread-safe.
 *
 * When a call shows that the token is gone, it fails with USF_UNAVAILABLE, and a later borrow
 * reloads the module and logs in again. A PIN that was refused is never tried again.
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

/* docs/reference/tokens.md explains each. A zero stands for the default. */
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

/* The settings from `sessions` on that say how a token differs, where they are not the defaults,
 * as the members of a `token` section. */
json_t *usf_token_settings_describe(const usf_token_settings *settings);

/* A URI from a command line may carry RFC 7512's module-path and pin-source. */
typedef struct {
    char *token; /* Without its query. */
    char *module;
    char *pin_file;
} usf_uri_parts;

void usf_uri_parts_cleanup(usf_uri_parts *parts);
usf_status usf_token_uri_split(const char *uri, usf_uri_parts *out, usf_error *err);

/* Copies the settings, and fails as usf_token_open_configured does. */
usf_status usf_token_open(const usf_token_settings *settings, usf_token **out, usf_error *err);

/* Opens the token that a configuration's `token` section describes (module, uri, pin_file,
 * sessions and the settings for HSMs), and logs in. Without a `pin_file` it asks the terminal.
 * USF_UNAVAILABLE, "token-not-found"; USF_UNAUTHENTICATED, "wrong-pin" or "pin-locked". */
usf_status usf_token_open_configured(usf_node section, usf_token **out, usf_error *err);

/* Whether the token answers now, recovering it if need be. A daemon calls it every second, which
 * also keeps sessions from expiring, and reloads the module between requests once enough session
 * objects were destroyed for SoftHSM's leak to matter. */
usf_status usf_token_maintain(usf_token *token, usf_error *err);

/* What is known without calling the module, so it never blocks: USF_UNAVAILABLE while a call hangs,
 * or the token is lost and not yet recovered. */
usf_status usf_token_health(usf_token *token, usf_error *err);

/* A call that hangs keeps its thread for ever, so a command can only end itself. Once a handler is
 * set, a thread of ours calls it with "token-hangs" when a call to a token that is opened later
 * outlasts that token's `timeout`. The handler must not return. NULL ends the watch. */
typedef void usf_hang_handler(const usf_error *err);
void usf_token_watch(usf_hang_handler *on_hang);

/* One thread's use of the token. Borrow one at a time, and never hold it across a network call:
 * a reload, usf_token_open and usf_token_find wait until all are back. */
typedef struct usf_session usf_session;
/* A session on which a call failed half-way is closed instead. */
void usf_session_return(usf_session *session);
USF_DEFINE_OWNED(usf_session, usf_session_return)

/* Counts the sessions that this thread borrows from now on to `caller`, which is any address, so
 * that one caller cannot have them all. NULL, as at first, is the process itself, which can. */
void usf_token_act_for(const void *caller);

/* Waits a bounded time for a free session; USF_UNAVAILABLE otherwise. */
usf_status usf_token_borrow(usf_token *token, usf_session **out, usf_error *err);
