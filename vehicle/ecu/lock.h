/* SecurityAccess: a seed, its AES-CMAC under the unlock key, and a delay after wrong answers. The
 * count of wrong answers is in the flash, so that neither a reset nor a power cut clears it. */
#pragma once

#include "common/uds.h"
#include "ecu/config.h"
#include "token/key.h"

typedef struct {
    usf_token *token;
    usf_key_ref *key;
    char *state_path;
    int64_t delay_ms;
    int64_t wrong_answers;
    int64_t blocked_until_ms;
    uint8_t seed[UDS_SEED_SIZE];
    bool has_seed;
    bool is_open;
} ecu_lock;

void ecu_lock_cleanup(ecu_lock *lock);
usf_status ecu_lock_load(const ecu_config *config, ecu_lock *out, usf_error *err);
/* Locks, and forgets the seed. */
void ecu_lock_close(ecu_lock *lock);

/* These fail only for a fault of the ECU's own. `verdict` is the response code for the tester. An
 * open lock gives a seed of zeros. Each seed is good for one answer. */
usf_status ecu_lock_seed(ecu_lock *lock, usf_buf *out, uds_code *verdict, usf_error *err);
usf_status ecu_lock_answer(ecu_lock *lock, usf_view answer, uds_code *verdict, usf_error *err);
