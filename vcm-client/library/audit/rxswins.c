#include "audit/rxswins.h"

#include "format/campaign/campaign.h"

#include <stdlib.h>
#include <string.h>

#define PROGRESS_PAGES 10

static json_int_t number(const json_t *object, const char *member)
{
    return json_integer_value(json_object_get(object, member));
}

/* `versions` maps "PART VERSION" to an entry of the answer. */
static usf_status add_page(const json_t *page, json_t *versions, usf_error *err)
{
    const json_t *counts = json_object_get(page, "versions");
    for (size_t i = 0; i < json_array_size(counts); i++) {
        json_t *count = json_array_get(counts, i);
        USF_OWNED(char) *key = NULL;
        USF_TRY(usf_format(&key, err, "%s %lld", usf_json_peek(count, "part"),
                           number(count, "version")));
        json_int_t sum =
            number(count, "vehicles") + number(json_object_get(versions, key), "vehicles");
        USF_TRY(usf_json_set(count, "vehicles", json_integer(sum), err));
        USF_TRY(usf_json_set(versions, key, json_incref(count), err));
    }
    return USF_OK;
}

typedef USF_LIST(json_t *) borrowed_values;
USF_DEFINE_OWNED_LIST(borrowed_values)

/* By part, and then the newest first. */
static int compare_versions(const void *left, const void *right)
{
    const json_t *a = *(json_t *const *)left;
    const json_t *b = *(json_t *const *)right;
    int by_part = strcmp(usf_json_peek(a, "part"), usf_json_peek(b, "part"));
    json_int_t x = number(a, "version");
    json_int_t y = number(b, "version");
    return by_part ? by_part : (x < y) - (x > y);
}

static usf_status set_before(json_t *entry, json_t *versions, usf_error *err)
{
    const char *key = NULL;
    json_t *count = NULL;
    USF_OWNED(borrowed_values) sorted = {0};
    json_object_foreach (versions, key, count)
        USF_TRY(usf_list_push(&sorted, count, err));
    if (sorted.count)
        qsort(sorted.items, sorted.count, sizeof(json_t *), compare_versions);
    USF_TRY(usf_json_set(entry, "before", json_array(), err));
    for (size_t i = 0; i < sorted.count; i++)
        USF_TRY(usf_json_push(json_object_get(entry, "before"), json_incref(sorted.items[i]), err));
    return USF_OK;
}

static usf_status count_before(vcm *self, usf_api cms, json_t *entry, usf_error *err)
{
    usf_name campaign;
    json_int_t vehicles = 0;
    size_t pages = 0;
    USF_OWNED(json_t) *versions = json_object();
    USF_TRY(usf_json_name(entry, "campaign", &campaign, err));
    for (USF_OWNED(json_t) *page = NULL; !page || *usf_json_peek(page, "next");) {
        USF_OWNED(json_t) *last = USF_TAKE(page);
        if (++pages % PROGRESS_PAGES == 0)
            vcm_progress(self, "%s: %lld vehicles counted", campaign.text, vehicles);
        USF_TRY(usf_api_get(cms, &page, err, "/v1/campaigns/%s/prior-versions%s%s", campaign.text,
                            last ? "?after=" : "", usf_json_peek(last, "next")));
        USF_TRY(add_page(page, versions, err));
        vehicles += number(page, "vehicles");
    }
    USF_TRY(usf_json_set(entry, "vehicles", json_integer(vehicles), err));
    return set_before(entry, versions, err);
}

usf_status vcm_rxswin_show(vcm *self, const char *rxswin, json_t **result, usf_error *err)
{
    usf_api cms;
    USF_OWNED(usf_buf) escaped = {0};
    USF_OWNED(json_t) *answer = NULL;
    USF_TRY(usf_within(usf_rxswin_check(rxswin, err), err, "the RXSWIN"));
    for (const char *at = rxswin; *at; at++)
        USF_TRY(usf_buf_printf(&escaped, err, "%%%02X", (unsigned)*at));
    USF_TRY(vcm_api(self, vcm_reading_role(self), USF_CMS, &cms, err));
    USF_TRY(usf_json_keep(&answer, json_pack("{ss s[]}", "rxswin", rxswin, "entries"), err));
    json_t *entries = json_object_get(answer, "entries");
    for (USF_OWNED(json_t) *page = NULL; !page || *usf_json_peek(page, "next");) {
        USF_OWNED(json_t) *last = USF_TAKE(page);
        USF_TRY(usf_api_get(cms, &page, err, "/v1/rxswins?rxswin=%s%s%s", usf_buf_text(&escaped),
                            last ? "&after=" : "", usf_json_peek(last, "next")));
        vcm_pass_on_warnings(self, page, answer);
        const json_t *found = json_object_get(page, "rxswins");
        for (size_t i = 0; i < json_array_size(found); i++) {
            USF_TRY(count_before(self, cms, json_array_get(found, i), err));
            USF_TRY(usf_json_push(entries, json_incref(json_array_get(found, i)), err));
        }
    }
    if (json_array_size(entries))
        return usf_json_keep(result, USF_TAKE(answer), err);
    usf_error_set(err, USF_NOT_FOUND, "unknown-rxswin", "the register has no RXSWIN \"%s\"",
                  rxswin);
    return usf_hint(err, "unisuf-vcm rxswin list");
}
