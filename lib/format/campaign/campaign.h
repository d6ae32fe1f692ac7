/* The campaign document (unisuf.campaign.v1): which releases go to which vehicles, in which stages.
 * It is the campaign file as JSON, with each release's image digest and each group's members added.
 * It is what approvers sign for, so the reader refuses any member that it does not know.
 *
 *   {"type": "unisuf.campaign.v1", "name": "brakes-8", "purpose": "...",
 *    "releases": [{"part": "brake-fw", "version": 8, "image_sha256": HEX}],
 *    "requires": [{"part": "gateway-app", "from": 41, "to": 45}],
 *    "vehicles": "all",
 *    "stages": [{"group": "test-fleet"},
 *               {"percent": 2.5, "advance": {"installed_percent": 90, "after_s": 172800}},
 *               {"percent": 100}],
 *    "halt": {"failed_percent": 5, "at_least": 3, "silent_after_s": 259200},
 *    "rxswin": {"R13H": "BRK-0008"},
 *    "groups": {"test-fleet": {"vehicles": 10, "digest": HEX, "vins": [VIN, ...]}}}
 *
 * "requires", "stages", "halt", "rxswin" and "groups" may be absent, and so may each member of a
 * requirement's range, of "advance" and of "halt" but one. */
#pragma once

#include "format/campaign/group.h"
#include "format/documents/software_list.h"

#define USF_CAMPAIGN_TYPE "unisuf.campaign.v1"
#define USF_CAMPAIGN_MEMBERS                                                                       \
    "type name purpose releases requires vehicles stages halt rxswin groups"
/* As "vehicles". No group has this name. */
#define USF_ALL_VEHICLES "all"

#define USF_MAX_CAMPAIGN_PARTS 200 /* In "releases", and again in "requires". */
#define USF_MAX_STAGES 20
#define USF_MAX_RXSWINS 50
#define USF_RXSWIN_MAX_LENGTH 64
#define USF_MAX_CAMPAIGN_DAYS 365 /* For "after_s" and "silent_after_s". */
/* A request lists the VINs of each group that is no larger, so that approvers can read them. */
#define USF_MAX_LISTED_VEHICLES 1000

/* A percentage, in hundredths of a percent. */
typedef int64_t usf_share;
#define USF_WHOLE_SHARE 10000

/* A number from 0 to 100, with two decimals at most. USF_MALFORMED, "malformed-member". */
usf_status usf_json_share(const json_t *object, const char *member, usf_share *out, usf_error *err);
json_t *usf_share_to_json(usf_share share);
/* Printable ASCII with no space at either end. USF_MALFORMED, "malformed-member". */
usf_status usf_rxswin_check(const char *text, usf_error *err);

typedef struct {
    usf_name part;
    int64_t version;
    usf_digest image;
} usf_campaign_release;

typedef struct {
    usf_name part;
    int64_t from; /* Both ends are allowed. */
    int64_t to;
} usf_requirement;

typedef struct {
    usf_name name;
    usf_members members;
} usf_campaign_group;

typedef struct {
    const usf_campaign_group *group; /* NULL for a stage of a percentage. */
    usf_share share;
    /* The next stage opens by itself once both of these are reached. */
    bool advances;
    usf_share installed_share;
    int64_t after_s;
} usf_stage;

typedef struct {
    bool is_set;
    usf_share failed_share;
    int64_t at_least;       /* From 1. */
    int64_t silent_after_s; /* 0 if no vehicle counts as silent. */
} usf_halt_rule;

/* Never changed once read, so threads may share it. */
typedef struct {
    json_t *document; /* As it was given, but without the groups' "vins". */
    usf_name name;
    const char *purpose; /* Borrowed from the document. */
    USF_LIST(usf_campaign_release) releases;
    USF_LIST(usf_requirement) requirements;
    USF_LIST(usf_campaign_group) groups;
    const usf_campaign_group *vehicles; /* NULL for all. */
    USF_LIST(usf_stage) stages;         /* A document with none has one, of 100%. */
    usf_halt_rule halt;
} usf_campaign;

void usf_campaign_cleanup(usf_campaign *campaign);

/* `out` must be zeroed. USF_MALFORMED, "malformed-member"; USF_REJECTED, "invalid-campaign". */
usf_status usf_campaign_read(const json_t *document, usf_campaign *out, usf_error *err);
/* The same for a request to start one, which must also list the VINs of its small groups. */
usf_status usf_campaign_read_request(const json_t *request, usf_campaign *out, usf_error *err);

/* Borrows the campaign's release of this part, or gives NULL. */
const usf_campaign_release *usf_campaign_find_release(const usf_campaign *campaign,
                                                      const usf_name *part);

/* The rest are in stages.c. A vehicle is within a percentage if SHA-256 of the campaign's name, a
 * space and the VIN sorts below that percentage's bound. So a larger one contains a smaller. */

/* Appends the bound. */
usf_status usf_share_bound(usf_share share, usf_buf *out, usf_error *err);

typedef USF_LIST(usf_members) usf_memberships;
USF_DEFINE_OWNED_LIST(usf_memberships)
bool usf_memberships_contain(const usf_memberships *list, const usf_members *members);

/* Gives the first stage that reaches the vehicle, from 1, or 0 if none does. `memberships` has each
 * of the campaign's groups that the vehicle is in. */
usf_status usf_campaign_find_stage(const usf_campaign *campaign, const usf_vin *vin,
                                   const usf_memberships *memberships, int64_t *out,
                                   usf_error *err);
