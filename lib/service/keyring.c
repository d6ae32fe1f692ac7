#include "service/keyring.h"

#include "base/encoding.h"
#include "base/text.h"
#include "format/record.h"

#include <openssl/crypto.h>
#include <stdio.h>
#include <string.h>

void usf_keyring_cleanup(usf_keyring *ring)
{
    for (size_t i = 0; i < USF_COUNT(ring->keys); i++)
        usf_key_ref_cleanup(&ring->keys[i]);
    ring->count = 0;
}

usf_status usf_keyring_load(usf_token *token, usf_node list, usf_key_purpose purpose,
                            usf_keyring *out, usf_error *err)
{
    if (usf_node_count(list) == 0 || usf_node_count(list) > USF_COUNT(out->keys))
        return usf_node_fail(list, err, "expected 1 to %zu key URIs", USF_COUNT(out->keys));
    for (; out->count < usf_node_count(list); out->count++) {
        usf_node item = usf_node_at(list, out->count);
        usf_key_ref **key = &out->keys[out->count];
        const char *uri = NULL;
        USF_TRY(usf_node_text(item, &uri, err));
        USF_TRY(usf_node_within(item, usf_token_find(token, uri, purpose, NULL, key, err), err));
        usf_name label;
        usf_key_ref *twin = NULL;
        if (usf_name_parse(usf_key_ref_label(*key), &label, err) != USF_OK)
            return usf_node_fail(item, err, "the key's label: %s", err->message);
        if (usf_keyring_find(out, label.text, &twin, err) == USF_OK)
            return usf_node_fail(item, err, "two keys have the label %s", label.text);
    }
    return USF_OK;
}

usf_status usf_keyring_find(const usf_keyring *ring, const char *label, usf_key_ref **out,
                            usf_error *err)
{
    for (size_t i = 0; i < ring->count; i++) {
        *out = ring->keys[i];
        if (strcmp(usf_key_ref_label(*out), label) == 0)
            return USF_OK;
    }
    return usf_fail(err, USF_CONFLICT, "retired-key",
                    "it is under the key \"%s\", which this service's configuration does not list",
                    label);
}

static usf_status mac_with(usf_key_ref *ref, usf_session *session, usf_record record,
                           char out[USF_MAC_TEXT_SIZE], usf_error *err)
{
    USF_OWNED(usf_buf) der = {0};
    USF_TRY(usf_record_encode(record.fields, record.count, &der, err));
    /* Some HSMs take no more than a few kilobytes in one call. */
    usf_digest digest;
    USF_TRY(usf_sha256(usf_buf_view(&der), &digest, err));

    USF_OWNED(usf_session) *borrowed = NULL;
    if (!session)
        USF_TRY(usf_token_borrow(usf_key_ref_token(ref), &borrowed, err));
    USF_OWNED(usf_key) *key = NULL;
    USF_TRY(usf_key_use(session ? session : borrowed, ref, &key, err));
    uint8_t tag[USF_MAC_SIZE];
    USF_TRY(usf_key_cmac(key, usf_view_array(digest.bytes), tag, err));
    char hex[2 * USF_MAC_SIZE + 1];
    usf_hex_encode(usf_view_array(tag), hex);
    snprintf(out, USF_MAC_TEXT_SIZE, "%s:%s", usf_key_ref_label(ref), hex);
    return USF_OK;
}

usf_status usf_keyring_mac(const usf_keyring *ring, usf_session *session, usf_record record,
                           char out[USF_MAC_TEXT_SIZE], usf_error *err)
{
    return mac_with(ring->keys[0], session, record, out, err);
}

usf_status usf_keyring_check(const usf_keyring *ring, usf_session *session, usf_record record,
                             const char *mac, usf_error *err)
{
    char label[USF_MAC_TEXT_SIZE];
    char expected[USF_MAC_TEXT_SIZE] = "";
    usf_text_copy(label, sizeof label, mac);
    char *colon = strchr(label, ':');
    if (colon) {
        *colon = 0;
        usf_key_ref *key = NULL;
        USF_TRY(usf_keyring_find(ring, label, &key, err));
        USF_TRY(mac_with(key, session, record, expected, err));
    }
    if (!colon || strlen(mac) != strlen(expected) || CRYPTO_memcmp(mac, expected, strlen(mac)) != 0)
        return usf_fail(err, USF_CONFLICT, "record-forged",
                        "its MAC is wrong: it was changed in the database, or moved there");
    return USF_OK;
}
