/* Internal. What the files of this layer share. */
#pragma once

#include "token/key/ref.h"

/* RFC 5649 in PKCS#11 3.0, which p11-kit's header does not have. */
#define USF_MECHANISM_KWP 0x210bUL

/* Fails if the label is taken, and removes a public key that an interrupted run left under it. */
usf_status usf_label_claim(usf_session *session, const char *label, usf_error *err);
/* Destroys every key with the label. */
usf_status usf_label_clear(usf_session *session, const char *label, usf_error *err);
