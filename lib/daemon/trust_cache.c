#include "daemon/trust_cache.h"

#define SETS 256
#define WAYS 4
#define LONGEST_S 60

typedef struct {
    usf_digest key;
    usf_verdict verdict;
} slot;

struct usf_verdicts {
    pthread_mutex_t mutex;
    slot slots[SETS][WAYS];
};

void usf_verdict_cleanup(usf_verdict *verdict)
{
    usf_certs_cleanup(&verdict->chain);
    *verdict = (usf_verdict){0};
}

usf_status usf_verdicts_new(usf_verdicts **out, usf_error *err)
{
    USF_TRY(usf_new(out, 1, err));
    pthread_mutex_init(&(*out)->mutex, NULL);
    return USF_OK;
}

void usf_verdicts_free(usf_verdicts *cache)
{
    for (size_t set = 0; cache && set < SETS; set++)
        for (size_t way = 0; way < WAYS; way++)
            usf_verdict_cleanup(&cache->slots[set][way].verdict);
    free(cache);
}

static bool copy(usf_verdict *to, const usf_verdict *from)
{
    usf_error err;
    usf_verdict_cleanup(to);
    if (usf_certs_add_all(&to->chain, &from->chain, &err) != USF_OK) {
        usf_verdict_cleanup(to);
        return false;
    }
    to->valid_until = from->valid_until;
    to->actor = from->actor;
    return true;
}

bool usf_verdicts_find(usf_verdicts *cache, const usf_digest *key, usf_verdict *out)
{
    usf_time now = usf_time_now();
    USF_OWNED(usf_lock) *held = usf_lock_take(&cache->mutex);
    for (size_t way = 0; way < WAYS; way++) {
        const slot *found = &cache->slots[key->bytes[0]][way];
        if (now < found->verdict.valid_until && usf_digest_equal(&found->key, key))
            return !out || copy(out, &found->verdict);
    }
    return false;
}

void usf_verdicts_keep(usf_verdicts *cache, const usf_digest *key, const usf_verdict *verdict)
{
    usf_time latest = usf_time_now() + LONGEST_S;
    USF_OWNED(usf_lock) *held = usf_lock_take(&cache->mutex);
    slot *set = cache->slots[key->bytes[0]];
    slot *oldest = &set[0];
    for (size_t way = 1; way < WAYS; way++)
        if (set[way].verdict.valid_until < oldest->verdict.valid_until)
            oldest = &set[way];
    oldest->key = *key;
    if (copy(&oldest->verdict, verdict) && (!verdict->valid_until || verdict->valid_until > latest))
        oldest->verdict.valid_until = latest;
}
