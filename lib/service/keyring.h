/* The generations of a storage key or a MAC key. The first is the one for new records, and the
 * others still open old ones. A keyring is never changed once loaded, so threads may share it.
 *
 * A service trusts no row just because the database has it. Each row that it relies on carries a
 * MAC, made in the token over the row's fields, which the database's owner cannot forge. */
#pragma once

#include "ledger/entry.h"
#include "token/key.h"

typedef struct {
    usf_key_ref *keys[4];
    size_t count;
} usf_keyring;

void usf_keyring_cleanup(usf_keyring *ring);
/* Finds the keys of a list of PKCS#11 URIs, the newest first. A record names its key by label. */
usf_status usf_keyring_load(usf_token *token, usf_node list, usf_key_purpose purpose,
                            usf_keyring *out, usf_error *err);
/* USF_CONFLICT, "retired-key", if no generation has this label. */
usf_status usf_keyring_find(const usf_keyring *ring, const char *label, usf_key_ref **out,
                            usf_error *err);

/* The fields that a MAC covers. The first names the kind of record and its version, so that a MAC
 * of one kind never passes for another. */
typedef struct {
    const usf_view *fields;
    size_t count;
} usf_record;

#define USF_RECORD(...)                                                                            \
    ((usf_record){(const usf_view[]){__VA_ARGS__}, USF_COUNT(((usf_view[]){__VA_ARGS__}))})

/* Writes "LABEL:HEX", under the newest key. Given a NULL session, both functions borrow one, so a
 * caller that holds a session must pass it, or it could wait for itself. */
usf_status usf_keyring_mac(const usf_keyring *ring, usf_session *session, usf_record record,
                           char out[USF_MAC_TEXT_SIZE], usf_error *err);
/* USF_CONFLICT, with "record-forged", or with "retired-key" if the ring lacks the key that it
 * names. */
usf_status usf_keyring_check(const usf_keyring *ring, usf_session *session, usf_record record,
                             const char *mac, usf_error *err);
