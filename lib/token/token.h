/* A PKCS#11 token: its module, its login, and a bounded pool of sessions. Thread-safe.
 *
 * When a call shows that the token is gone, it fails with USF_UNAVAILABLE, and a later borrow
 * reloads the module and logs in again. A PIN that was refused is never tried again. */
#pragma once

#include "base/secret.h"
#include "config/config.h"

typedef struct usf_token usf_token;
/* No session may be out, and key references must be freed first. */
void usf_token_close(usf_token *token);
USF_DEFINE_OWNED(usf_token, usf_token_close)

/* Opens the token that a configuration's `token` section describes (module, uri, pin_file,
 * sessions and the settings for HSMs), and logs in. Without a `pin_file` it asks the terminal.
 * USF_UNAVAILABLE, "token-not-found"; USF_UNAUTHENTICATED, "wrong-pin" or "pin-locked". */
usf_status usf_token_open_configured(usf_node section, usf_token **out, usf_error *err);

/* Whether the token answers now, recovering it if need be. A daemon calls it every second, which
 * also keeps sessions from expiring, and reloads the module between requests once enough session
 * objects were destroyed for SoftHSM's leak to matter. */
usf_status usf_token_maintain(usf_token *token, usf_error *err);

/* One thread's use of the token. Borrow one at a time, and never hold it across a network call:
 * a reload waits until all are back. */
typedef struct usf_session usf_session;
/* A session on which a call failed half-way is closed instead. */
void usf_session_return(usf_session *session);
USF_DEFINE_OWNED(usf_session, usf_session_return)

/* Waits a bounded time for a free session; USF_UNAVAILABLE otherwise. */
usf_status usf_token_borrow(usf_token *token, usf_session **out, usf_error *err);
