#include "daemon/trust_cache.h"

#include <string.h>

/* The first byte of a key picks its set. A full set drops the entry that runs out first. */
#define SETS 256
#define WAYS 4
#define LONGEST_S 60

typedef struct {
    usf_digest key;
    usf_passed_check check;
} slot;

struct usf_trust_cache {
    pthread_mutex_t mutex;
    slot slots[SETS][WAYS];
};

void usf_passed_check_cleanup(usf_passed_check *check)
{
    usf_certs_cleanup(&check->chain);
    *check = (usf_passed_check){0};
}

usf_status usf_trust_cache_new(usf_trust_cache **out, usf_error *err)
{
    USF_TRY(usf_new(out, 1, err));
    pthread_mutex_init(&(*out)->mutex, NULL);
    return USF_OK;
}

void usf_trust_cache_free(usf_trust_cache *cache)
{
    for (size_t set = 0; cache && set < SETS; set++)
        for (size_t way = 0; way < WAYS; way++)
            usf_passed_check_cleanup(&cache->slots[set][way].check);
    free(cache);
}

static bool copy(usf_passed_check *to, const usf_passed_check *from)
{
    usf_error err;
    usf_passed_check_cleanup(to);
    if (usf_certs_add_all(&to->chain, &from->chain, &err) != USF_OK) {
        usf_passed_check_cleanup(to);
        return false;
    }
    to->valid_until = from->valid_until;
    to->role = from->role;
    to->person = from->person;
    memcpy(to->caller, from->caller, sizeof to->caller);
    return true;
}

bool usf_trust_cache_find(usf_trust_cache *cache, const usf_digest *key, usf_passed_check *out)
{
    usf_time now = usf_time_now();
    USF_OWNED(usf_lock) *held = usf_lock_take(&cache->mutex);
    for (size_t way = 0; way < WAYS; way++) {
        const slot *found = &cache->slots[key->bytes[0]][way];
        if (now < found->check.valid_until && usf_digest_equal(&found->key, key))
            return !out || copy(out, &found->check);
    }
    return false;
}

void usf_trust_cache_keep(usf_trust_cache *cache, const usf_digest *key,
                          const usf_passed_check *check)
{
    usf_time latest = usf_time_now() + LONGEST_S;
    USF_OWNED(usf_lock) *held = usf_lock_take(&cache->mutex);
    slot *set = cache->slots[key->bytes[0]];
    slot *oldest = &set[0];
    for (size_t way = 1; way < WAYS; way++)
        if (set[way].check.valid_until < oldest->check.valid_until)
            oldest = &set[way];
    oldest->key = *key;
    if (copy(&oldest->check, check) && (!check->valid_until || check->valid_until > latest))
        oldest->check.valid_until = latest;
}
