/* Freeing a label before a key is stored under it. Each function needs a session with no other
 * thread in the token. Private to lib/token. */
#pragma once

#include "token/key/ref.h"

/* RFC 5649 in PKCS#11 3.0, which p11-kit's header does not have. */
#define USF_MECHANISM_KWP 0x210bUL

/* USF_CONFLICT, "key-exists", if a private or secret key has the label. Otherwise it removes any
 * public key that an interrupted run left under the label. */
usf_status usf_label_claim(usf_session *session, const char *label, usf_error *err);
/* Destroys every key with the label. */
usf_status usf_label_clear(usf_session *session, const char *label, usf_error *err);
