/* The trials, which store their throwaway keys. */
#include "token/trial/trial.h"

#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

/* The process's id follows this prefix, so that two processes can run trials on one token, and a
 * dead one's keys can be recognised. */
#define LABEL_PREFIX "unisuf.trial."

static bool is_left_over(const char *label)
{
    if (strncmp(label, LABEL_PREFIX, strlen(LABEL_PREFIX)) != 0)
        return false;
    pid_t owner = (pid_t)strtol(label + strlen(LABEL_PREFIX), NULL, 10);
    return owner <= 0 || owner == getpid() || (kill(owner, 0) != 0 && errno == ESRCH);
}

static usf_status sweep(usf_token *token, usf_error *err)
{
    USF_OWNED(usf_session) *session = NULL;
    USF_OWNED(usf_handles) objects = {0};
    USF_TRY(usf_token_borrow_alone(token, &session, err));
    USF_TRY(usf_object_search_keys(session, NULL, &objects, err));
    USF_TRY(usf_object_search_label(session, CKO_PUBLIC_KEY, NULL, &objects, err));
    USF_OWNED(json_t) *labels = json_array();
    for (size_t i = 0; i < objects.count; i++) {
        USF_OWNED(usf_buf) label = {0};
        USF_TRY(usf_object_bytes(&(usf_key){session, objects.items[i]}, CKA_LABEL, &label, err));
        if (is_left_over(usf_buf_text(&label)))
            USF_TRY(usf_json_push(labels, json_string_nocheck(usf_buf_text(&label)), err));
    }
    for (size_t i = 0; i < json_array_size(labels); i++)
        USF_TRY(usf_label_clear(session, json_string_value(json_array_get(labels, i)), err));
    token->swept = true;
    return USF_OK;
}

/* Picks an unused label. Cleaning `out` up destroys whatever is then stored under it. */
static usf_status reserve(usf_token *token, usf_trial_key *out, usf_error *err)
{
    static unsigned count;
    if (!token->swept)
        USF_TRY(sweep(token, err));
    out->token = token;
    snprintf(out->label, sizeof out->label, LABEL_PREFIX "%d.%u", getpid(), ++count % 10000);
    return USF_OK;
}

void usf_trial_key_cleanup(usf_trial_key *key)
{
    usf_key_ref_cleanup(&key->ref);
    usf_error err;
    /* If this fails, the next trial destroys it. */
    if (key->token && usf_token_destroy_key(key->token, key->label, &err) != USF_OK)
        key->token->swept = false;
    key->token = NULL;
}

static usf_status make_in_place(usf_token *token, usf_key_purpose purpose, usf_algorithm algorithm,
                                usf_trial_key *out, usf_error *err)
{
    USF_OWNED(EVP_PKEY) *public_key = NULL;
    USF_TRY(reserve(token, out, err));
    USF_TRY(usf_token_generate(token, out->label, purpose, algorithm, NULL, err));
    if (algorithm != USF_ALGORITHM_AES256)
        USF_TRY(usf_token_public_key(token, out->label, &public_key, err));
    USF_TRY(usf_token_find_label(token, out->label, purpose, public_key, &out->ref, err));
    if (purpose != USF_KEY_FOR_SIGNING)
        return USF_OK;
    USF_OWNED(usf_held_key) held = {0};
    USF_TRY(usf_key_hold(out->ref, &held, err));
    return usf_key_prove_signing(held.key, public_key, err);
}

usf_status usf_trial_key_make(usf_token *token, usf_key_purpose purpose, usf_algorithm algorithm,
                              usf_trial_key *out, usf_error *err)
{
    return usf_trial_conclude(make_in_place(token, purpose, algorithm, out, err),
                              "making a key in place", err);
}

/* A throwaway key on its way into a token. */
typedef struct {
    usf_trial_key place;
    usf_id id;
    EVP_PKEY *public_key;
    usf_buf witness;
    usf_buf wrapped;
} trial_parcel;

static void trial_parcel_cleanup(trial_parcel *self)
{
    usf_trial_key_cleanup(&self->place);
    EVP_PKEY_free(self->public_key);
    usf_buf_cleanup(&self->witness);
    usf_buf_cleanup(&self->wrapped);
}

static usf_status check_arrival(const trial_parcel *self, usf_key_purpose purpose, usf_error *err)
{
    return usf_token_prove_key(self->place.token, self->place.label, purpose, self->public_key,
                               usf_buf_view(&self->witness), err);
}

static usf_status deliver(usf_key_ref *transport_key, usf_suite suite, usf_key_purpose purpose,
                          usf_algorithm algorithm, usf_error *err)
{
    USF_OWNED(trial_parcel) self = {0};
    USF_OWNED(usf_carrier) carrier = {suite};
    usf_aes_value kek;
    usf_aes_value value;
    USF_TRY(reserve(transport_key->token, &self.place, err));
    USF_TRY(usf_id_random(&self.id, err));
    USF_TRY(usf_openssl_peer_send(transport_key->public_key, &carrier, &kek, err));
    if (algorithm == USF_ALGORITHM_AES256) {
        USF_TRY(usf_random(value.bytes, sizeof value.bytes, err));
        USF_TRY(usf_openssl_peer_wrap(&kek, &value, &self.wrapped, err));
        USF_TRY(usf_openssl_peer_make_witness(&value, purpose, &self.witness, err));
    } else {
        USF_TRY(usf_openssl_peer_make_pair(algorithm, false, &self.public_key, err));
        USF_TRY(usf_openssl_peer_wrap_pair(&kek, self.public_key, &self.wrapped, err));
    }
    usf_parcel parcel = {algorithm, self.public_key, usf_buf_view(&self.wrapped)};
    USF_TRY(usf_parcel_receive(transport_key, &carrier, &parcel, self.place.label, &self.id,
                               purpose, err));
    return check_arrival(&self, purpose, err);
}

usf_status usf_trial_delivery(usf_key_ref *transport_key, usf_suite suite, usf_key_purpose purpose,
                              usf_algorithm algorithm, usf_error *err)
{
    char name[96];
    snprintf(name, sizeof name, "taking in a %s key (%s) by %s", usf_purpose_name(purpose),
             usf_algorithm_name(algorithm), usf_suite_name(suite));
    return usf_trial_conclude(deliver(transport_key, suite, purpose, algorithm, err), name, err);
}

/* Does with a key all that a ceremony's vault does, under the wrapping key `backup`. The parcel is
 * left in `self`. */
static usf_status handle_parcel(usf_key *backup, usf_key_purpose purpose, usf_algorithm algorithm,
                                trial_parcel *self, usf_error *err)
{
    USF_OWNED(usf_key) *copy = NULL;
    USF_OWNED(usf_key) *carrier = NULL;
    USF_OWNED(usf_buf) moved = {0};
    USF_TRY(usf_id_random(&self->id, err));
    USF_TRY(usf_parcel_generate(backup, algorithm, &self->wrapped, &self->public_key, err));
    usf_parcel parcel = {algorithm, self->public_key, usf_buf_view(&self->wrapped)};
    USF_TRY(usf_parcel_open(backup, &parcel, purpose, &copy, err));
    USF_TRY(self->public_key ? usf_key_prove_pair(copy, self->public_key, err)
                             : usf_key_make_witness(copy, purpose, &self->witness, err));
    USF_TRY(usf_key_generate(backup->session, USF_KEY_FOR_MASTER, 256, &carrier, err));
    USF_TRY(usf_parcel_rewrap(backup, &parcel, carrier, &moved, err));
    return usf_parcel_install(backup, &parcel, self->place.label, &self->id, purpose, err);
}

/* With no `value`, the backup key is one that the token makes. */
static usf_status try_parcel(usf_token *token, const usf_secret *value, usf_key_purpose purpose,
                             usf_algorithm algorithm, trial_parcel *self, usf_error *err)
{
    USF_TRY(reserve(token, &self->place, err));
    USF_OWNED(usf_held_key) backup = {0};
    USF_TRY(usf_token_borrow(token, &backup.session, err));
    USF_TRY(value
                ? usf_key_from_secret(backup.session, value, USF_KEY_FOR_STORAGE, &backup.key, err)
                : usf_key_generate(backup.session, USF_KEY_FOR_STORAGE, 256, &backup.key, err));
    USF_TRY(handle_parcel(backup.key, purpose, algorithm, self, err));
    usf_held_key_cleanup(&backup);
    return check_arrival(self, purpose, err);
}

usf_status usf_trial_parcel(usf_token *token, usf_key_purpose purpose, usf_algorithm algorithm,
                            usf_error *err)
{
    USF_OWNED(trial_parcel) self = {0};
    return usf_trial_conclude(try_parcel(token, NULL, purpose, algorithm, &self, err),
                              "wrapping and unwrapping a long-lived key", err);
}

static usf_status try_vault(usf_token *token, usf_key_purpose purpose, usf_algorithm algorithm,
                            usf_error *err)
{
    USF_OWNED(usf_secret) *secret = NULL;
    USF_OWNED(trial_parcel) self = {0};
    usf_aes_value backup;
    USF_TRY(usf_secret_new(&secret, err));
    USF_TRY(usf_random(backup.bytes, sizeof backup.bytes, err));
    secret->len = sizeof backup.bytes;
    memcpy(secret->bytes, backup.bytes, secret->len);
    USF_TRY(try_parcel(token, secret, purpose, algorithm, &self, err));
    usf_view wrapped = usf_buf_view(&self.wrapped);
    return self.public_key ? usf_openssl_peer_check_pair(&backup, wrapped, self.public_key, err)
                           : usf_openssl_peer_unwrap(&backup, wrapped, &(usf_aes_value){0}, err);
}

usf_status usf_trial_vault(usf_token *token, usf_key_purpose purpose, usf_algorithm algorithm,
                           usf_error *err)
{
    return usf_trial_conclude(try_vault(token, purpose, algorithm, err), "keeping the vault", err);
}

/* Asks only for the length, which a token must withhold along with the value. */
static usf_status withholds_value(const usf_key *key, usf_error *err)
{
    CK_ATTRIBUTE length = {CKA_VALUE};
    CK_RV result = usf_p11_raw(key->session, C_GetAttributeValue, key->handle, &length, 1);
    return usf_trial_expect(result != CKR_OK || length.ulValueLen == 0 ||
                                length.ulValueLen == CK_UNAVAILABLE_INFORMATION,
                            "it offers the value of a sensitive key", err);
}

static usf_status confines_secret_key(usf_key_ref *ref, usf_error *err)
{
    USF_OWNED(usf_held_key) storage = {0};
    USF_OWNED(usf_key) *master = NULL;
    USF_OWNED(usf_buf) out = {0};
    USF_TRY(usf_key_hold(ref, &storage, err));
    USF_TRY(withholds_value(storage.key, err));
    if (usf_key_encrypt(storage.key, (usf_view){0}, usf_view_text("text"), &out, err) == USF_OK)
        return usf_trial_expect(false, "it encrypts with a key that may only wrap", err);
    return usf_trial_expect(
        usf_key_generate(storage.session, USF_KEY_FOR_MASTER, 256, &master, err) != USF_OK ||
            usf_key_wrap(master, storage.key, &out, err) != USF_OK,
        "it wraps a key that is not extractable", err);
}

usf_status usf_trial_confinement(usf_token *token, usf_error *err)
{
    USF_OWNED(usf_trial_key) signing = {0};
    USF_OWNED(usf_trial_key) storage = {0};
    USF_TRY(usf_trial_key_make(token, USF_KEY_FOR_SIGNING, USF_ALGORITHM_P256, &signing, err));
    /* A token that has no AES keys has none to let out, and none to wrap with. */
    if (usf_trial_key_make(token, USF_KEY_FOR_STORAGE, USF_ALGORITHM_AES256, &storage, err) ==
        USF_OK)
        USF_TRY(confines_secret_key(storage.ref, err));
    else if (err->status != USF_INTERNAL)
        return usf_failure(err);
    USF_OWNED(usf_held_key) held = {0};
    USF_TRY(usf_key_hold(signing.ref, &held, err));
    return withholds_value(held.key, err);
}

/* NOLINTNEXTLINE(misc-no-recursion): there are at most 256 sessions. */
static usf_status hold_sessions(usf_token *token, int64_t *held, usf_error *err)
{
    if (*held == token->settings.sessions)
        return USF_OK;
    USF_OWNED(usf_session) *session = NULL;
    USF_TRY(usf_token_borrow(token, &session, err));
    /* Have it closed on return, so that other processes can have the token's sessions. */
    session->must_close = true;
    ++*held;
    return hold_sessions(token, held, err);
}

usf_status usf_trial_count_sessions(usf_token *token, int64_t *out, usf_error *err)
{
    *out = 0;
    return hold_sessions(token, out, err);
}

usf_status usf_trial_sessions(usf_token *token, usf_error *err)
{
    int64_t count = 0;
    return usf_trial_conclude(usf_trial_count_sessions(token, &count, err), "sessions", err);
}
