#include "ecu/lock.h"

#include "base/file.h"

#include <errno.h>
#include <openssl/crypto.h>
#include <string.h>
#include <unistd.h>

#define STATE_TYPE "unisuf.ecu-state.v1"
#define MAX_WRONG_ANSWERS 3

void ecu_lock_cleanup(ecu_lock *lock)
{
    usf_key_ref_cleanup(&lock->key);
    usf_token_cleanup(&lock->token);
    char_cleanup(&lock->state_path);
}

static usf_status parse_state(usf_view text, int64_t *wrong_answers, usf_error *err)
{
    USF_OWNED(json_t) *state = NULL;
    USF_TRY(usf_json_parse(text, &state, err));
    if (strcmp(usf_json_peek(state, "type"), STATE_TYPE) != 0)
        return usf_fail(err, USF_MALFORMED, "malformed-state", "its type is not " STATE_TYPE);
    return usf_json_uint(state, "wrong_answers", wrong_answers, err);
}

static usf_status load_state(ecu_lock *lock, usf_error *err)
{
    if (access(lock->state_path, F_OK) != 0 && errno == ENOENT)
        return USF_OK;
    USF_OWNED(usf_buf) text = {0};
    USF_TRY(usf_file_read(lock->state_path, USF_KIB, &text, err));
    return usf_within(parse_state(usf_buf_view(&text), &lock->wrong_answers, err), err, "%s",
                      lock->state_path);
}

static void apply_delay(ecu_lock *lock)
{
    bool blocked = lock->wrong_answers >= MAX_WRONG_ANSWERS;
    lock->blocked_until_ms = blocked ? usf_clock_ms() + lock->delay_ms : 0;
}

static usf_status count_wrong_answers(ecu_lock *lock, int64_t count, usf_error *err)
{
    lock->wrong_answers = count;
    apply_delay(lock);
    USF_OWNED(json_t) *state =
        json_pack("{ss sI}", "type", STATE_TYPE, "wrong_answers", (json_int_t)count);
    USF_OWNED(usf_buf) text = {0};
    USF_TRY(usf_json_dump(state, &text, err));
    return usf_file_write(lock->state_path, usf_buf_view(&text), 0600, USF_REPLACE, err);
}

usf_status ecu_lock_load(const ecu_config *config, ecu_lock *out, usf_error *err)
{
    out->delay_ms = config->unlock_delay_ms;
    /* No part's name begins with a dot. */
    USF_TRY(usf_format(&out->state_path, err, "%s/.state.json", config->flash));
    USF_TRY(load_state(out, err));
    apply_delay(out);
    USF_TRY(usf_token_open_configured(usf_node_get(config->root, "token"), &out->token, err));
    usf_status status = usf_token_find(out->token, "pkcs11:object=" UNLOCK_KEY_LABEL,
                                       USF_KEY_FOR_MAC, NULL, &out->key, err);
    if (status != USF_OK && usf_error_is(err, "key-not-found"))
        return usf_hint(err, "unisuf-ecu provision puts the unlock key into the token");
    return status;
}

void ecu_lock_close(ecu_lock *lock)
{
    lock->is_open = lock->has_seed = false;
}

usf_status ecu_lock_seed(ecu_lock *lock, usf_buf *out, uds_code *verdict, usf_error *err)
{
    *verdict = usf_clock_ms() < lock->blocked_until_ms ? UDS_DELAY_NOT_OVER : UDS_ACCEPTED;
    if (*verdict != UDS_ACCEPTED)
        return USF_OK;
    memset(lock->seed, 0, sizeof lock->seed);
    lock->has_seed = false;
    if (!lock->is_open) {
        USF_TRY(usf_random(lock->seed, sizeof lock->seed, err));
        lock->has_seed = true;
    }
    return usf_buf_append(out, usf_view_array(lock->seed), err);
}

usf_status ecu_lock_answer(ecu_lock *lock, usf_view answer, uds_code *verdict, usf_error *err)
{
    *verdict = answer.len != USF_MAC_SIZE ? UDS_WRONG_LENGTH : UDS_WRONG_SEQUENCE;
    if (answer.len != USF_MAC_SIZE || !lock->has_seed)
        return USF_OK;
    lock->has_seed = false;
    USF_OWNED(usf_session) *session = NULL;
    USF_OWNED(usf_key) *key = NULL;
    uint8_t expected[USF_MAC_SIZE];
    USF_TRY(usf_token_borrow(lock->token, &session, err));
    USF_TRY(usf_key_use(session, lock->key, &key, err));
    USF_TRY(usf_key_cmac(key, usf_view_array(lock->seed), expected, err));

    /* The answer is stored as a wrong one before it is compared. Otherwise cutting the power after
     * a wrong guess would keep it from being counted. */
    USF_TRY(count_wrong_answers(lock, lock->wrong_answers + 1, err));
    if (CRYPTO_memcmp(expected, answer.data, sizeof expected) != 0) {
        *verdict = lock->wrong_answers < MAX_WRONG_ANSWERS ? UDS_WRONG_KEY : UDS_TOO_MANY_ATTEMPTS;
        return USF_OK;
    }
    USF_TRY(count_wrong_answers(lock, 0, err));
    lock->is_open = true;
    *verdict = UDS_ACCEPTED;
    return USF_OK;
}
