/* What a token is tried with before it is given real keys: each kind of key, by each suite.
 * `check-token`, the step `install` and a host's request all use these lists. */
#pragma once

#include "token/transfer.h"

typedef struct {
    const char *name; /* In a request's `offer`. */
    usf_key_purpose purpose;
    usf_algorithm algorithm; /* As the set-up plan makes it. */
    /* An offer tries this one, so that one size stands for all RSA keys. The real size is tried
     * before the real key is taken. */
    usf_algorithm smallest;
} key_kind;

#define KEY_KIND_COUNT 5
/* Each kind of key that the set-up plan puts in the vault. */
extern const key_kind key_kinds[KEY_KIND_COUNT];

/* The best first. The two for EC keys come before the two for RSA, which gap/offer.c relies on. */
extern const usf_suite preferred_suites[USF_SUITE_COUNT];
