/* The generations of a storage key or a MAC key. The first is the one for new records; the others
 * still open old ones. Never changed once loaded. */
#pragma once

#include "ledger/entry.h"
#include "token/key.h"

typedef struct {
    usf_key_ref *keys[4];
    size_t count;
} usf_keyring;

void usf_keyring_cleanup(usf_keyring *ring);
/* From a list of URIs. Records name their key by its label. */
usf_status usf_keyring_load(usf_token *token, usf_node list, usf_key_purpose purpose,
                            usf_keyring *out, usf_error *err);
/* USF_CONFLICT, "retired-key", if no generation has this label. */
usf_status usf_keyring_find(const usf_keyring *ring, const char *label, usf_key_ref **out,
                            usf_error *err);

/* The fields of a record. The first says what kind of record it is. */
typedef struct {
    const usf_view *fields;
    size_t count;
} usf_record;

#define USF_RECORD(...)                                                                            \
    ((usf_record){(const usf_view[]){__VA_ARGS__}, USF_COUNT(((usf_view[]){__VA_ARGS__}))})

/* Writes "LABEL:HEX". With a NULL session, these borrow one. */
usf_status usf_keyring_mac(const usf_keyring *ring, usf_session *session, usf_record record,
                           char out[USF_MAC_TEXT_SIZE], usf_error *err);
/* USF_CONFLICT, "record-forged". */
usf_status usf_keyring_check(const usf_keyring *ring, usf_session *session, usf_record record,
                             const char *mac, usf_error *err);
