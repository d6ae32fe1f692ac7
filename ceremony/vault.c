#include "vault.h"

#include "custody.h"
#include "sealed.h"
#include "tokens.h"

#include <string.h>

#define KEY_TYPE "unisuf.wrapped-key.v1"
/* Not DER, so that it can never be the MAC of a record. */
#define WITNESS_TEXT "unisuf key witness"

static const char *const purposes[] = {
    [USF_KEY_FOR_SIGNING] = "signing",
    [USF_KEY_FOR_RECEIVING] = "receiving",
    [USF_KEY_FOR_STORAGE] = "storage",
    [USF_KEY_FOR_MAC] = "mac",
};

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

store_path vault_key_path(const char *token, const char *label, const share_set *set)
{
    return store_at("%s/%s.json", store_key(token, label).text, set->text);
}

store_path vault_retired_path(const char *token, const char *label)
{
    return store_at("%s/retired", store_key(token, label).text);
}

usf_status vault_key_write(const usf_secret *secret, const vault_key *key, usf_error *err)
{
    share_set set;
    USF_TRY(secret_set(secret, &set, err));
    json_t *body =
        json_pack("{ss ss ss ss ss so so}", "token", key->token.text, "label", key->label.text,
                  "id", usf_id_hex(&key->id).text, "purpose", purposes[key->purpose], "algorithm",
                  usf_algorithm_name(key->algorithm), key->public_key ? "public_key" : "witness",
                  key->public_key ? public_key_json(key->public_key)
                                  : usf_json_base64(usf_buf_view(&key->witness)),
                  "wrapped", usf_json_base64(usf_buf_view(&key->wrapped)));
    return sealed_write(secret, KEY_TYPE, body,
                        vault_key_path(key->token.text, key->label.text, &set).text, err);
}

static usf_status parse_body(const json_t *body, vault_key *out, usf_error *err)
{
    USF_TRY(usf_json_name(body, "token", &out->token, err));
    USF_TRY(usf_json_name(body, "label", &out->label, err));
    USF_TRY(usf_json_id(body, "id", &out->id, err));
    USF_TRY(usf_json_bytes(body, "wrapped", &out->wrapped, err));
    out->purpose = 0;
    while (out->purpose < USF_COUNT(purposes) &&
           strcmp(purposes[out->purpose], usf_json_peek(body, "purpose")) != 0)
        out->purpose++;
    if (out->purpose == USF_COUNT(purposes) ||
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
    USF_TRY(sealed_open(secret, document, &body, err));
    return parse_body(body, out, err);
}

usf_status vault_key_read(ceremony_run *run, const char *token, const char *label, vault_key *out,
                          usf_error *err)
{
    USF_TRY(custody_gather(run, err));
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
    USF_TRY(custody_gather(run, err));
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
    USF_TRY(usf_token_borrow(token, &out->session, err));
    return vault_backup_key(out->session, run->secret, &out->backup_key, err);
}

static usf_status make_witness(usf_session *session, usf_key *key, usf_key_purpose purpose,
                               usf_buf *out, usf_error *err)
{
    if (purpose == USF_KEY_FOR_MAC) {
        uint8_t *mac = NULL;
        USF_TRY(usf_buf_extend(out, USF_MAC_SIZE, &mac, err));
        return usf_key_cmac(key, usf_view_text(WITNESS_TEXT), mac, err);
    }
    USF_OWNED(usf_key) *throwaway = NULL;
    USF_TRY(usf_key_generate(session, USF_KEY_FOR_TRANSIT, 256, &throwaway, err));
    return usf_key_wrap(key, throwaway, out, err);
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
    return make_witness(vault->session, copy, key->purpose, &key->witness, err);
}

static usf_status compare(const vault_key *key, usf_session *session, usf_key *candidate,
                          usf_error *err)
{
    if (key->public_key)
        return usf_key_prove_pair(candidate, key->public_key, err);
    usf_view witness = usf_buf_view(&key->witness);
    USF_OWNED(usf_key) *throwaway = NULL;
    if (key->purpose == USF_KEY_FOR_STORAGE)
        return usf_key_unwrap(candidate, witness, USF_KEY_FOR_TRANSIT, &throwaway, err);
    USF_OWNED(usf_buf) mac = {0};
    USF_TRY(make_witness(session, candidate, key->purpose, &mac, err));
    return usf_view_equal(usf_buf_view(&mac), witness) ? USF_OK : USF_REJECTED;
}

usf_status vault_key_recognise(const vault_key *key, usf_session *session, usf_key *candidate,
                               usf_error *err)
{
    usf_status status = compare(key, session, candidate, err);
    if (status == USF_REJECTED)
        return usf_fail(err, USF_REJECTED, "key-mismatch",
                        "the token's key \"%s\" is not the one in the vault", key->label.text);
    return status;
}

usf_status vault_key_prove(const open_vault *vault, const vault_key *key, usf_error *err)
{
    usf_parcel parcel = vault_key_parcel(key);
    USF_OWNED(usf_key) *copy = NULL;
    USF_TRY(usf_within(usf_parcel_open(vault->backup_key, &parcel, key->purpose, &copy, err), err,
                       "key %s of token %s", key->label.text, key->token.text));
    return vault_key_recognise(key, vault->session, copy, err);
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
