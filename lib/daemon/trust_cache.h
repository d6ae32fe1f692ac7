/* A bounded cache of what was found valid. Refusals are never kept. Thread-safe. */
#pragma once

#include "ledger/entry.h"
#include "pki/cert.h"

typedef struct {
    usf_time valid_until; /* 0 for as long as the cache allows. */
    usf_certs chain;
    usf_actor actor; /* For a caller's certificate. */
} usf_verdict;

void usf_verdict_cleanup(usf_verdict *verdict);

typedef struct usf_verdicts usf_verdicts;
usf_status usf_verdicts_new(usf_verdicts **out, usf_error *err);
void usf_verdicts_free(usf_verdicts *cache);

/* Copies the verdict, if one is there and still holds. `out` may be NULL. */
bool usf_verdicts_find(usf_verdicts *cache, const usf_digest *key, usf_verdict *out);
void usf_verdicts_keep(usf_verdicts *cache, const usf_digest *key, const usf_verdict *verdict);
