#include "vault/vault.h"

#include "custody/mac_file.h"
#include "support/public_key.h"
#include "token/selftest.h"
#include "tokens/tokens.h"

#include <string.h>

#define KEY_TYPE "unisuf.wrapped-key.v1"

void vault_key_cleanup(vault_key *key)
{
    EVP_PKEY_cleanup(&key->public_key);
    usf_buf_cleanup(&key->witness);
    usf_buf_cleanup(&key->wrapped);
}

void vault_keys_cleanup(vault_keys *keys)
{
    for (size_t i = 0; i < keys->count; i++)
        vault_key_cleanup(&keys->items[i]);
    free(keys->items);
}

usf_parcel vault_key_parcel(const vault_key *key)
{
    return (usf_parcel){key->algorithm, key->public_key, usf_buf_view(&key->wrapped)};
}

store_path vault_key_path(const char *token, const char *label, const share_set_id *set)
{
    return store_at("%s/%s.json", store_key_directory(token, label).text, set->text);
}

bool vault_has_key(const ceremony_run *run, const char *token, const char *label)
{
    return store_has(vault_key_path(token, label, &run->set).text);
}

json_t *vault_key_to_json(const vault_key *key)
{
    return json_pack("{ss ss ss ss ss so so}", "token", key->token.text, "label", key->label.text,
                     "id", usf_id_hex(&key->id).text, "purpose", usf_purpose_name(key->purpose),
                     "algorithm", usf_algorithm_name(key->algorithm),
                     key->public_key ? "public_key" : "witness",
                     key->public_key ? public_key_json(key->public_key)
                                     : usf_json_base64(usf_buf_view(&key->witness)),
                     "wrapped", usf_json_base64(usf_buf_view(&key->wrapped)));
}

usf_status vault_key_write(const usf_secret *secret, const vault_key *key, usf_error *err)
{
    share_set_id set;
    USF_TRY(secret_set_id(secret, &set, err));
    return mac_file_write(secret, KEY_TYPE, vault_key_to_json(key),
                          vault_key_path(key->token.text, key->label.text, &set).text, err);
}

usf_status vault_key_from_json(const json_t *body, vault_key *out, usf_error *err)
{
    USF_TRY(usf_json_name(body, "token", &out->token, err));
    USF_TRY(usf_json_name(body, "label", &out->label, err));
    USF_TRY(usf_json_id(body, "id", &out->id, err));
    USF_TRY(usf_json_bytes(body, "wrapped", &out->wrapped, err));
    if (!usf_purpose_parse(usf_json_peek(body, "purpose"), &out->purpose) ||
        !usf_algorithm_parse(usf_json_peek(body, "algorithm"), &out->algorithm))
        return usf_fail(err, USF_MALFORMED, "unknown-type", "unknown purpose or algorithm");
    if (out->algorithm == USF_ALGORITHM_AES256)
        return usf_json_bytes(body, "witness", &out->witness, err);
    return public_key_from_json(body, &out->public_key, err);
}

usf_status vault_key_parse(const usf_secret *secret, const json_t *document, vault_key *out,
                           usf_error *err)
{
    json_t *body = NULL;
    USF_TRY(mac_file_open(secret, document, &body, err));
    return vault_key_from_json(body, out, err);
}

usf_status vault_key_read(ceremony_run *run, const char *token, const char *label, vault_key *out,
                          usf_error *err)
{
    USF_TRY(run_gather_secret(run, err));
    store_path path = vault_key_path(token, label, &run->set);
    USF_OWNED(json_t) *document = NULL;
    USF_TRY(store_read_json(path.text, KEY_TYPE, &document, err));
    USF_TRY(usf_within(vault_key_parse(run->secret, document, out, err), err, "%s", path.text));
    if (!usf_name_is(&out->token, token) || !usf_name_is(&out->label, label))
        return usf_fail(err, USF_REJECTED, "file-altered", "%s: it holds key %s of token %s",
                        path.text, out->label.text, out->token.text);
    return USF_OK;
}

usf_status vault_read(ceremony_run *run, const char *token, vault_keys *out, usf_error *err)
{
    USF_TRY(run_gather_secret(run, err));
    USF_OWNED(store_list) files = {0};
    USF_TRY(store_find(vault_key_path(token, "*", &run->set).text, &files, err));
    for (size_t i = 0; i < files.gl_pathc; i++) {
        USF_TRY(usf_list_push(out, (vault_key){0}, err));
        USF_TRY(vault_key_read(run, store_name_in(files.gl_pathv[i], 1, "").text,
                               store_name_in(files.gl_pathv[i], 2, "").text,
                               &out->items[out->count - 1], err));
    }
    return USF_OK;
}

usf_status vault_read_in_use(ceremony_run *run, const char *token, vault_keys *out, usf_error *err)
{
    USF_OWNED(vault_keys) all = {0};
    USF_TRY(vault_read(run, token, &all, err));
    for (vault_key *key = all.items; key < all.items + all.count; key++) {
        if (store_has(store_retired_mark(token, key->label.text).text))
            continue;
        USF_TRY(usf_list_push(out, *key, err));
        *key = (vault_key){0};
    }
    return USF_OK;
}

void open_vault_cleanup(open_vault *vault)
{
    usf_key_cleanup(&vault->backup_key);
    usf_session_cleanup(&vault->session);
}

usf_status vault_backup_key(usf_session *session, const usf_secret *secret, usf_key **out,
                            usf_error *err)
{
    USF_OWNED(usf_secret) *value = NULL;
    USF_TRY(secret_derive(secret, "backup key", &value, err));
    return usf_key_from_secret(session, value, USF_KEY_FOR_STORAGE, out, err);
}

usf_status vault_open(ceremony_run *run, open_vault *out, usf_error *err)
{
    usf_token *token = NULL;
    USF_TRY(tokens_use(run, ROOT_TOKEN, &token, err));
    /* Try the token with throwaway keys first, so that one that is unfit never gets the backup
     * key. */
    if (!run->vault_tried) {
        USF_TRY(usf_trial_vault(token, USF_KEY_FOR_MAC, USF_ALGORITHM_AES256, err));
        USF_TRY(usf_trial_vault(token, USF_KEY_FOR_SIGNING, USF_ALGORITHM_P256, err));
        run->vault_tried = true;
    }
    USF_TRY(usf_token_borrow(token, &out->session, err));
    return vault_backup_key(out->session, run->secret, &out->backup_key, err);
}

usf_status vault_generate(const open_vault *vault, vault_key *key, usf_error *err)
{
    USF_TRY(usf_id_random(&key->id, err));
    USF_TRY(usf_parcel_generate(vault->backup_key, key->algorithm, &key->wrapped, &key->public_key,
                                err));
    if (key->public_key)
        return USF_OK;
    usf_parcel parcel = vault_key_parcel(key);
    USF_OWNED(usf_key) *copy = NULL;
    USF_TRY(usf_parcel_open(vault->backup_key, &parcel, key->purpose, &copy, err));
    return usf_key_make_witness(copy, key->purpose, &key->witness, err);
}

usf_status vault_key_prove(const open_vault *vault, const vault_key *key, usf_error *err)
{
    usf_parcel parcel = vault_key_parcel(key);
    USF_OWNED(usf_key) *copy = NULL;
    USF_TRY(usf_within(usf_parcel_open(vault->backup_key, &parcel, key->purpose, &copy, err), err,
                       "key %s of token %s", key->label.text, key->token.text));
    return usf_within(key->public_key ? usf_key_prove_pair(copy, key->public_key, err)
                                      : usf_key_prove_witness(copy, key->purpose,
                                                              usf_buf_view(&key->witness), err),
                      err, "key %s of token %s", key->label.text, key->token.text);
}

usf_status vault_key_rewrap(const open_vault *vault, vault_key *key, usf_key *wrapping_key,
                            usf_error *err)
{
    usf_parcel parcel = vault_key_parcel(key);
    USF_OWNED(usf_buf) moved = {0};
    USF_TRY(usf_parcel_rewrap(vault->backup_key, &parcel, wrapping_key, &moved, err));
    usf_buf_cleanup(&key->wrapped);
    key->wrapped = usf_buf_take(&moved);
    return USF_OK;
}
