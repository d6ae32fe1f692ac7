/* Reads a campaign file, the YAML that a release engineer writes, and makes the request to start
 * that campaign (campaign.h). It goes on past a mistake, so that one run names them all.
 *
 * The same file, releases and groups always give the same request, since approvals are for its
 * bytes. Comments, layout and the order of the keys do not change it, except for the order within
 * `releases`, `requires` and `rxswin`. */
#pragma once

#include "config/config.h"
#include "format/campaign/campaign.h"

/* What the file cannot say itself. USF_NOT_FOUND from a look-up is a mistake in the file, and any
 * other failure ends the reading. */
typedef struct {
    usf_status (*find_release)(void *context, const usf_name *part, int64_t version,
                               usf_digest *image, usf_error *err);
    /* Gives the group's entry for "groups". */
    usf_status (*find_group)(void *context, const usf_name *name, json_t **out, usf_error *err);
    /* Gets each mistake, whose message begins with FILE:LINE. */
    void (*report)(void *context, const usf_error *mistake);
    void *context;
} usf_campaign_lookups;

typedef struct {
    const usf_campaign_lookups *lookups;
    usf_config *config;
    /* It may be sent only once usf_campaign_file_check has passed. After a mistake, it is what is
     * left for a forecast of who can take the set, or NULL if that is too little. */
    json_t *request;
    json_t *groups;
    json_t *warnings; /* Texts that begin with FILE:LINE. */
    bool has_failed;  /* A look-up has ended the reading. */
    size_t mistakes;
    usf_error first_mistake;
} usf_campaign_file;

void usf_campaign_file_cleanup(usf_campaign_file *file);

/* `out` must be zeroed, and borrows `lookups`. Mistakes are no failure yet, so that the caller can
 * add its own, but a file that is not YAML fails as usf_campaign_file_check does. */
usf_status usf_campaign_file_read(const char *path, const usf_campaign_lookups *lookups,
                                  usf_campaign_file *out, usf_error *err);
/* Counts and reports a mistake at a place in `config`. */
void usf_campaign_file_mistake(usf_campaign_file *file, usf_node node, const char *format, ...)
    USF_PRINTF(3, 4);
/* USF_MALFORMED, "invalid-campaign-file", with the number of mistakes and the first of them. */
usf_status usf_campaign_file_check(const usf_campaign_file *file, usf_error *err);
