/* A leaky bucket needs one number: the time at which it will be empty again. */
#include "rates.h"

#include "base/time.h"

#define SETS 16384
#define WAYS 4
#define MINUTE_US INT64_C(60000000)

typedef struct {
    uint64_t vehicle;
    int64_t empty_at_us;
} bucket;

struct gateway_rates {
    pthread_mutex_t mutex;
    bucket buckets[SETS][WAYS];
};

usf_status gateway_rates_new(gateway_rates **out, usf_error *err)
{
    USF_TRY(usf_new(out, 1, err));
    pthread_mutex_init(&(*out)->mutex, NULL);
    return USF_OK;
}

void gateway_rates_free(gateway_rates *rates)
{
    free(rates);
}

static uint64_t tag_of(const usf_digest *vehicle)
{
    return usf_uint_read(vehicle->bytes, 8);
}

/* The vehicle's bucket, or the one to give it. */
static bucket *find(gateway_rates *rates, const usf_digest *vehicle)
{
    bucket *set = rates->buckets[usf_uint_read(vehicle->bytes + 8, 4) % SETS];
    bucket *emptiest = set;
    for (size_t way = 0; way < WAYS; way++) {
        if (set[way].vehicle == tag_of(vehicle))
            return &set[way];
        if (set[way].empty_at_us < emptiest->empty_at_us)
            emptiest = &set[way];
    }
    return emptiest;
}

static int64_t owed_us(const bucket *found, const usf_digest *vehicle, int64_t now_us)
{
    bool owes = found->vehicle == tag_of(vehicle) && found->empty_at_us > now_us;
    return owes ? found->empty_at_us - now_us : 0;
}

int64_t gateway_rates_wait_ms(gateway_rates *rates, gateway_rate rate, const usf_digest *vehicle)
{
    USF_OWNED(usf_lock) *held = usf_lock_take(&rates->mutex);
    int64_t excess_us = owed_us(find(rates, vehicle), vehicle, usf_clock_ms() * 1000) -
                        (rate.burst - 1) * (MINUTE_US / rate.per_minute);
    return excess_us > 0 ? (excess_us + 999) / 1000 : 0;
}

void gateway_rates_charge(gateway_rates *rates, gateway_rate rate, const usf_digest *vehicle)
{
    USF_OWNED(usf_lock) *held = usf_lock_take(&rates->mutex);
    int64_t now_us = usf_clock_ms() * 1000;
    bucket *found = find(rates, vehicle);
    *found = (bucket){tag_of(vehicle),
                      now_us + owed_us(found, vehicle, now_us) + MINUTE_US / rate.per_minute};
}
