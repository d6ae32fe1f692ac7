/* A service's TLS keys, or its audit keys: the one in use, and those that reloads have replaced. An
 * old one is kept until exit, since an open connection or an unsealed chain may still sign with it.
 * Only the thread that starts and reloads the service changes a list. */
#pragma once

#include "token/identity.h"

/* A list is known by its head, which is the key in use. NULL is the empty list. */
typedef struct usf_own_key {
    struct usf_own_key *older;
    usf_identity identity;
    EVP_PKEY *for_openssl; /* A TLS key, as our calls to other services use it. May be NULL. */
} usf_own_key;

void usf_own_keys_free(usf_own_key *keys);

/* Takes the identity and makes it the head, unless the head is equal to it. */
usf_status usf_own_keys_adopt(usf_own_key **keys, usf_identity *identity, usf_error *err);
/* After a reload that failed: undoes the one adoption, if any, since `head` was the head. */
void usf_own_keys_undo(usf_own_key **keys, usf_own_key *head);
/* After a reload that succeeded: lets a ceremony destroy all but the head in the token, without the
 * service then reporting a missing key. */
void usf_own_keys_supersede_older(const usf_own_key *keys);
