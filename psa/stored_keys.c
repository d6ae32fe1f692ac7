/* The stored form of a key that outlasts its round: wrapped under a storage key, and bound by a MAC
 * to its category, owner and id. The CMS keeps it, so the token holds only a few keys whatever the
 * size of the fleet. */
#include "psa.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#define BINDING(owner, key)                                                                        \
    USF_RECORD(usf_view_text("unisuf.stored-key.v1"), usf_view_text((owner)->category),            \
               usf_view_text((owner)->name), usf_view_array((key)->id.bytes),                      \
               usf_view_text((key)->storage_key.text),                                             \
               (usf_view){(key)->wrapped.bytes, (key)->wrapped.len})

psa_owner psa_ecu_owner(const char *category, const usf_vin *vin, const usf_name *ecu)
{
    psa_owner owner = {category};
    snprintf(owner.name, sizeof owner.name, "%s/%s", vin->text, ecu->text);
    return owner;
}

psa_owner psa_software_owner(const usf_name *part, int64_t version, const usf_digest *image)
{
    psa_owner owner = {USF_CATEGORY_SOFTWARE};
    snprintf(owner.name, sizeof owner.name, "%s/%" PRId64 "/%s", part->text, version,
             usf_digest_hex(image).text);
    return owner;
}

usf_status psa_store_key(const psa *self, usf_session *session, usf_key *key,
                         const psa_owner *owner, usf_stored_key *out, usf_error *err)
{
    usf_key_ref *newest = self->storage_keys.keys[0];
    USF_OWNED(usf_key) *storage_key = NULL;
    USF_TRY(usf_key_use(session, newest, &storage_key, err));
    USF_TRY(usf_name_parse(usf_key_ref_label(newest), &out->storage_key, err));
    USF_TRY(psa_wrap(storage_key, key, &out->wrapped, err));
    return usf_keyring_mac(&self->mac_keys, session, BINDING(owner, out), out->mac, err);
}

usf_status psa_make_stored_key(const psa *self, usf_session *session, size_t bits,
                               const psa_owner *owner, usf_stored_key *out, usf_error *err)
{
    USF_OWNED(usf_key) *key = NULL;
    USF_TRY(usf_id_random(&out->id, err));
    USF_TRY(usf_key_generate(session, USF_KEY_FOR_TRANSIT, bits, &key, err));
    return psa_store_key(self, session, key, owner, out, err);
}

static usf_status open_key(const psa *self, usf_session *session, const usf_stored_key *stored,
                           const psa_owner *owner, usf_key_purpose purpose, usf_key **out,
                           usf_error *err)
{
    USF_TRY(usf_keyring_check(&self->mac_keys, session, BINDING(owner, stored), stored->mac, err));
    usf_key_ref *generation = NULL;
    USF_OWNED(usf_key) *storage_key = NULL;
    USF_TRY(usf_keyring_find(&self->storage_keys, stored->storage_key.text, &generation, err));
    USF_TRY(usf_key_use(session, generation, &storage_key, err));
    return usf_key_unwrap(storage_key, (usf_view){stored->wrapped.bytes, stored->wrapped.len},
                          purpose, out, err);
}

usf_status psa_open_stored_key(const psa *self, usf_session *session, const usf_stored_key *stored,
                               const psa_owner *owner, usf_key_purpose purpose, usf_key **out,
                               usf_error *err)
{
    return usf_within(open_key(self, session, stored, owner, purpose, out, err), err,
                      "the stored %s key of %s", owner->category, owner->name);
}

usf_status psa_wrap(usf_key *wrapping_key, usf_key *key, usf_wrapped_key *out, usf_error *err)
{
    USF_OWNED(usf_buf) wrapped = {0};
    USF_TRY(usf_key_wrap(wrapping_key, key, &wrapped, err));
    if (wrapped.len > sizeof out->bytes)
        return usf_fail(err, USF_INTERNAL, "internal", "the token's wrapped key is too long");
    memcpy(out->bytes, wrapped.data, wrapped.len);
    out->len = wrapped.len;
    return USF_OK;
}
