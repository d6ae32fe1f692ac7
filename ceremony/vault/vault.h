/* The vault: the keys that replicas share, or that must survive the loss of a token. Each is a file
 * with the key wrapped under the backup key, and a MAC that binds it to its token, label and
 * purpose. Both the backup key and the MAC's key come from the custodians' secret. A key is
 * unwrapped only inside a token. */
#pragma once

#include "plan/run.h"
#include "token/transfer.h"

typedef struct {
    usf_name token;
    usf_name label;
    usf_id id;
    usf_key_purpose purpose;
    usf_algorithm algorithm;
    EVP_PKEY *public_key; /* NULL for an AES key. */
    usf_buf witness;      /* Identifies an AES key; see usf_key_make_witness. */
    usf_buf wrapped;
} vault_key;

void vault_key_cleanup(vault_key *key);
typedef USF_LIST(vault_key) vault_keys;
void vault_keys_cleanup(vault_keys *keys);

/* Borrows from the key. */
usf_parcel vault_key_parcel(const vault_key *key);
store_path vault_key_path(const char *token, const char *label, const share_set_id *set);

/* Whether the key's file exists for the run's set, so false until the run has its secret. */
bool vault_has_key(const ceremony_run *run, const char *token, const char *label);

/* The body of a key's file, which an answer carries too. A new object, or NULL without memory. */
json_t *vault_key_to_json(const vault_key *key);
usf_status vault_key_from_json(const json_t *body, vault_key *out, usf_error *err);
/* Reads a whole file's document. With no secret the MAC goes unchecked, which is only for a
 * rehearsal. USF_REJECTED, "file-altered". */
usf_status vault_key_parse(const usf_secret *secret, const json_t *document, vault_key *out,
                           usf_error *err);
/* This and the next two check the MAC, and so ask for shares if the run has no secret. */
usf_status vault_key_read(ceremony_run *run, const char *token, const char *label, vault_key *out,
                          usf_error *err);
/* Appends the keys of the token, or of all for "*". */
usf_status vault_read(ceremony_run *run, const char *token, vault_keys *out, usf_error *err);
/* The same for one token, without its retired keys. */
usf_status vault_read_in_use(ceremony_run *run, const char *token, vault_keys *out, usf_error *err);
/* Writes the file for the set of `secret`. The key must be wrapped under that set's backup key. */
usf_status vault_key_write(const usf_secret *secret, const vault_key *key, usf_error *err);

/* A session on the root token, and the backup key as an object of that session. Clean it up before
 * tokens_use opens another token. */
typedef struct {
    usf_session *session;
    usf_key *backup_key;
} open_vault;

void open_vault_cleanup(open_vault *vault);
/* Opens the root token with tokens_use. The run must have its secret. */
usf_status vault_open(ceremony_run *run, open_vault *out, usf_error *err);
/* Derives the backup key of a secret, and imports it as an object of the session. */
usf_status vault_backup_key(usf_session *session, const usf_secret *secret, usf_key **out,
                            usf_error *err);

/* Set the key's token, label, purpose and algorithm, and this makes the rest. It writes no file. */
usf_status vault_generate(const open_vault *vault, vault_key *key, usf_error *err);
/* Shows that the key can be restored: unwraps it, checks the copy against its public key or
 * witness, and destroys the copy. */
usf_status vault_key_prove(const open_vault *vault, const vault_key *key, usf_error *err);
/* Replaces `key->wrapped` with the key wrapped under `wrapping_key`. It writes no file. */
usf_status vault_key_rewrap(const open_vault *vault, vault_key *key, usf_key *wrapping_key,
                            usf_error *err);
