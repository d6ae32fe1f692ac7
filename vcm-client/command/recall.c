/* What the commands that recall packages say: how many they were in time for. */
#include "commands.h"

#include <stdio.h>

#define PAGES_IN_PROGRESS 100

static usf_status count_packages(vcm *client, const char *query, json_t **out, usf_error *err)
{
    json_int_t recalled = 0, fetched = 0, outside = 0;
    usf_api cms;
    USF_TRY(vcm_api(client, VCM_AS_OPERATOR, USF_CMS, &cms, err));
    USF_OWNED(json_t) *page = NULL;
    for (size_t pages = 0; !page || *usf_json_peek(page, "next"); pages++) {
        USF_OWNED(json_t) *last = USF_TAKE(page);
        if (pages % PAGES_IN_PROGRESS == 1)
            vcm_progress(client, "that is in force; still counting its packages, %lld so far",
                         recalled + fetched + outside);
        USF_TRY(usf_api_get(cms, &page, err, "/v1/package-counts?%s%s%s", query,
                            last ? "&after=" : "", usf_json_peek(last, "next")));
        recalled += vcm_count(page, "unfetched");
        fetched += vcm_count(page, "fetched");
        outside += vcm_count(page, "outside");
    }
    return usf_json_keep(
        out, json_pack("{sI sI sI}", "recalled", recalled, "fetched", fetched, "outside", outside),
        err);
}

usf_status vcm_print_with_recall(usf_cli *cli, vcm *client, json_t *done, const char *sentence,
                                 const char *query, bool terse, usf_error *err)
{
    /* The count takes long in a large fleet, and no one should wait for it to learn the rest. */
    bool is_json = usf_cli_flag(cli, "json");
    if (is_json) {
        usf_cli_progress(cli, "%s", sentence);
    } else {
        USF_TRY(usf_cli_result(cli, json_incref(done), err, "%s", sentence));
        fflush(stdout);
    }
    USF_OWNED(json_t) *counts = NULL;
    if (count_packages(client, query, &counts, err) != USF_OK) {
        vcm_warn(client, done, "that is in force, but its packages could not be counted: %s",
                 err->message);
        return is_json ? usf_cli_describe(cli, done, err) : USF_OK;
    }
    USF_TRY(usf_json_set(done, "packages", json_incref(counts), err));
    long long recalled = vcm_count(counts, "recalled"), fetched = vcm_count(counts, "fetched");
    long long outside = vcm_count(counts, "outside");
    USF_OWNED(char) *line = NULL;
    USF_TRY(usf_format(
        &line, err,
        "unexpired packages: %lld recalled, %lld already fetched, %lld made outside the gateway",
        recalled, fetched, outside));
    if (is_json || !terse || recalled || fetched)
        return usf_cli_result(cli, json_incref(done), err, "%s", line);
    if (outside)
        usf_cli_progress(cli, "%s", line);
    return USF_OK;
}
