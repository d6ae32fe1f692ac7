#include "campaigns/tally.h"

#include "base/text.h"

#include <stdio.h>
#include <string.h>

/* From done to not begun, and then what needs a look. */
#define STATE_ORDER "confirmed installed offered waiting failed silent blocked excluded"

typedef USF_LIST(const char *) key_list;
USF_DEFINE_OWNED_LIST(key_list)

void vcm_tally_cleanup(vcm_tally *tally)
{
    json_t_cleanup(&tally->entries);
}

static json_int_t number(const json_t *entry, const char *member)
{
    return json_integer_value(json_object_get(entry, member));
}

/* The keys sort as the entries should. Vehicles in no stage come last. */
static usf_status add_entry(vcm_tally *tally, const json_t *entry, usf_error *err)
{
    const char *state = NULL;
    int64_t vehicles = 0;
    USF_TRY(usf_json_text(entry, "state", &state, err));
    USF_TRY(usf_json_uint(entry, "vehicles", &vehicles, err));
    const char *order = STATE_ORDER;
    const char *place = strstr(order, state);
    json_int_t stage = number(entry, "stage");
    USF_OWNED(char) *key = NULL;
    USF_TRY(usf_format(&key, err, "%03lld %03d %s %s", stage ? stage : 999,
                       place ? (int)(place - order) : 999, state, usf_json_peek(entry, "reason")));
    vehicles += number(json_object_get(tally->entries, key), "vehicles");
    if (vehicles > INT32_MAX)
        return usf_fail(err, USF_INTERNAL, "bad-answer", "the CMS counts too many vehicles");
    return usf_json_set(tally->entries, key,
                        json_pack("{sO? ss sO? sI}", "stage", json_object_get(entry, "stage"),
                                  "state", state, "reason", json_object_get(entry, "reason"),
                                  "vehicles", (json_int_t)vehicles),
                        err);
}

usf_status vcm_tally_add(vcm_tally *tally, const json_t *page, usf_error *err)
{
    json_t *counts = NULL;
    if (!tally->entries)
        USF_TRY(usf_json_keep(&tally->entries, json_object(), err));
    USF_TRY(usf_json_array(page, "counts", SIZE_MAX, &counts, err));
    for (size_t i = 0; i < json_array_size(counts); i++)
        USF_TRY(add_entry(tally, json_array_get(counts, i), err));
    tally->next = (usf_vin){{0}};
    return json_object_get(page, "next") ? usf_json_vin(page, "next", &tally->next, err) : USF_OK;
}

int64_t vcm_tally_sum(const vcm_tally *tally, int64_t stage, const char *states)
{
    const char *key = NULL;
    json_t *entry = NULL;
    int64_t sum = 0;
    json_object_foreach (tally->entries, key, entry)
        if ((!stage || number(entry, "stage") == stage) &&
            usf_text_has_word(states, usf_json_peek(entry, "state")))
            sum += number(entry, "vehicles");
    return sum;
}

static int compare_keys(const void *a, const void *b)
{
    return strcmp(*(const char *const *)a, *(const char *const *)b);
}

usf_status vcm_tally_counts(const vcm_tally *tally, json_t **out, usf_error *err)
{
    const char *key = NULL;
    json_t *entry = NULL;
    USF_OWNED(key_list) keys = {0};
    json_object_foreach (tally->entries, key, entry)
        USF_TRY(usf_list_push(&keys, key, err));
    if (keys.count > 1)
        qsort(keys.items, keys.count, sizeof *keys.items, compare_keys);
    USF_TRY(usf_json_keep(out, json_array(), err));
    for (size_t i = 0; i < keys.count; i++)
        USF_TRY(
            usf_json_push(*out, json_incref(json_object_get(tally->entries, keys.items[i])), err));
    return USF_OK;
}

usf_status vcm_tally_write(const vcm_tally *tally, const char *states, json_t *result,
                           usf_error *err)
{
    USF_OWNED(json_t) *counts = NULL;
    USF_OWNED(json_t) *totals = json_object();
    for (const char *at = states; *at; at += strspn(at, " ")) {
        char state[16];
        size_t len = strcspn(at, " ");
        snprintf(state, sizeof state, "%.*s", (int)len, at);
        USF_TRY(usf_json_set(totals, state, json_integer(vcm_tally_sum(tally, 0, state)), err));
        at += len;
    }
    USF_TRY(vcm_tally_counts(tally, &counts, err));
    USF_TRY(usf_json_set(result, "counts", USF_TAKE(counts), err));
    return usf_json_set(result, "totals", USF_TAKE(totals), err);
}
