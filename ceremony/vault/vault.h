/* Keys that replicas share or that must survive a loss. Each is a file: the key wrapped under the
 * backup key, and a MAC that binds it to its token, label and purpose. Both the backup key and the
 * MAC's key come from the custodians' secret. */
#pragma once

#include "plan/run.h"
#include "token/transfer.h"

typedef struct {
    usf_name token;
    usf_name label;
    usf_id id;
    usf_key_purpose purpose;
    usf_algorithm algorithm;
    EVP_PKEY *public_key; /* NULL for an AES key, */
    usf_buf witness; /* which is known instead by something that it wrapped or authenticated. */
    usf_buf wrapped;
} vault_key;

void vault_key_cleanup(vault_key *key);
typedef USF_LIST(vault_key) vault_keys;
void vault_keys_cleanup(vault_keys *keys);

usf_parcel vault_key_parcel(const vault_key *key);
store_path vault_key_path(const char *token, const char *label, const share_set_id *set);

/* Whether the key is there, wrapped under the set in force. */
bool vault_has_key(const ceremony_run *run, const char *token, const char *label);

/* The body of a key's file, which an answer carries too. */
json_t *vault_key_to_json(const vault_key *key);
usf_status vault_key_from_json(const json_t *body, vault_key *out, usf_error *err);
/* With no secret the MAC goes unchecked, which will do for a rehearsal. "file-altered". */
usf_status vault_key_parse(const usf_secret *secret, const json_t *document, vault_key *out,
                           usf_error *err);
usf_status vault_key_read(ceremony_run *run, const char *token, const char *label, vault_key *out,
                          usf_error *err);
/* Appends the keys of the token, or of all for "*". */
usf_status vault_read(ceremony_run *run, const char *token, vault_keys *out, usf_error *err);
/* The same for one token, without its retired keys. */
usf_status vault_read_in_use(ceremony_run *run, const char *token, vault_keys *out, usf_error *err);
usf_status vault_key_write(const usf_secret *secret, const vault_key *key, usf_error *err);

/* A session on the root token, and the backup key as an object of that session. */
typedef struct {
    usf_session *session;
    usf_key *backup_key;
} open_vault;

void open_vault_cleanup(open_vault *vault);
usf_status vault_open(ceremony_run *run, open_vault *out, usf_error *err);
usf_status vault_backup_key(usf_session *session, const usf_secret *secret, usf_key **out,
                            usf_error *err);

/* Makes a key of the given token, label, purpose and algorithm. */
usf_status vault_generate(const open_vault *vault, vault_key *key, usf_error *err);
/* Unwraps the key, uses it, and destroys the copy. */
usf_status vault_key_prove(const open_vault *vault, const vault_key *key, usf_error *err);
/* Moves `key`, in memory only, from the backup key to another. */
usf_status vault_key_rewrap(const open_vault *vault, vault_key *key, usf_key *wrapping_key,
                            usf_error *err);
