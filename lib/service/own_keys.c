#include "service/own_keys.h"

void usf_own_keys_free(usf_own_key *keys)
{
    while (keys) {
        usf_own_key *older = keys->older;
        EVP_PKEY_free(keys->for_openssl);
        usf_identity_cleanup(&keys->identity);
        free(keys);
        keys = older;
    }
}

usf_status usf_own_keys_adopt(usf_own_key **keys, usf_identity *identity, usf_error *err)
{
    if (*keys && usf_identity_equal(identity, &(*keys)->identity))
        return USF_OK;
    usf_own_key *key = NULL;
    USF_TRY(usf_new(&key, 1, err));
    *key = (usf_own_key){*keys, *identity};
    *identity = (usf_identity){0};
    *keys = key;
    return USF_OK;
}

void usf_own_keys_undo(usf_own_key **keys, usf_own_key *head)
{
    if (*keys == head)
        return;
    (*keys)->older = NULL;
    usf_own_keys_free(*keys);
    *keys = head;
}

void usf_own_keys_supersede_older(const usf_own_key *keys)
{
    for (const usf_own_key *key = keys->older; key; key = key->older)
        usf_key_ref_supersede(key->identity.key);
}
