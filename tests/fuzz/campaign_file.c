/* Campaign files. The services must take every request that the reader gives, so that no mistake
 * reaches the user without its line. */
#include "format/campaign/file.h"
#include "fuzz.h"

#include <string.h>

static usf_status find_release(UNUSED void *context, const usf_name *part, int64_t version,
                               usf_digest *image, usf_error *error)
{
    if (version == 0)
        return usf_fail(error, USF_NOT_FOUND, "unknown-release", "not published");
    return usf_sha256(usf_view_text(part->text), image, error);
}

static usf_status find_group(UNUSED void *context, const usf_name *name, json_t **out,
                             usf_error *error)
{
    if (*name->text == 'x')
        return usf_fail(error, USF_NOT_FOUND, "unknown-group", "no such group");
    return usf_json_keep(out,
                         json_pack("{si ss}", "vehicles", USF_MAX_LISTED_VEHICLES + 1, "digest",
                                   usf_digest_hex(&(usf_digest){{0}}).text),
                         error);
}

static void check_mistake(void *path, const usf_error *mistake)
{
    size_t len = strlen(path);
    require_safe_text(mistake->message);
    require(strncmp(mistake->message, path, len) == 0 && mistake->message[len] == ':' &&
            strtol(mistake->message + len + 1, NULL, 10) > 0);
}

void fuzz_one(usf_view input)
{
    const char *path = fuzz_path(input);
    const usf_campaign_lookups lookups = {find_release, find_group, check_mistake, (void *)path};
    USF_OWNED(usf_campaign_file) file = {0};
    USF_OWNED(usf_campaign) campaign = {0};
    if (!accepted(usf_campaign_file_read(path, &lookups, &file, &err)))
        return;
    if (accepted(usf_campaign_file_check(&file, &err)) || file.request)
        require(usf_campaign_read_request(file.request, &campaign, &err) == USF_OK);
}
