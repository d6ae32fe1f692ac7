/* Remembers checks of trust that have passed, so that a busy daemon need not validate the same
 * chain for each request. It has a fixed size, keeps an entry for a minute at most, and never keeps
 * a refusal. Each snapshot has its own, so a change of trust forgets everything. Thread-safe. */
#pragma once

#include "pki/cert.h"

/* What a check found. Each user fills in the members that it wants back. */
typedef struct {
    usf_time valid_until; /* 0 for as long as the cache allows. */
    usf_certs chain;
    /* For a caller's TLS certificate: its role, its person if any, and its text for the trail. */
    usf_name role;
    usf_name person;
    char caller[192];
} usf_passed_check;

void usf_passed_check_cleanup(usf_passed_check *check);

typedef struct usf_trust_cache usf_trust_cache;
usf_status usf_trust_cache_new(usf_trust_cache **out, usf_error *err);
void usf_trust_cache_free(usf_trust_cache *cache);

/* `key` is a digest of the whole question, so that two kinds of check never share an entry. Copies
 * the entry to `out`, which may be NULL, if it is there and has not run out. */
bool usf_trust_cache_find(usf_trust_cache *cache, const usf_digest *key, usf_passed_check *out);
/* Stores a copy, which may push out another entry. If memory runs out, it stores nothing. */
void usf_trust_cache_keep(usf_trust_cache *cache, const usf_digest *key,
                          const usf_passed_check *check);
