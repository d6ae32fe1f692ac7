/* Chooses the campaigns that one round takes:
 *
 * - A campaign is taken if it runs, an open stage reaches the vehicle, and the vehicle lacks some
 * of its set and can take all of that.
 * - Of campaigns that share a part, the latest is taken. The others wait for the next round.
 * - Its requirements must hold once all that is taken is installed. */
#pragma once

#include "campaigns/fit.h"
#include "campaigns/records.h"

/* A live campaign for a part that the vehicle is built with. */
typedef struct {
    const usf_stored_campaign *stored;
    cms_need need;
    bool is_open;     /* The vehicle lacks it, it runs, and an open stage reaches the vehicle. */
    char blocked[48]; /* Why the vehicle cannot have it; empty if nothing was found. */
    bool gives_way;   /* It would break a requirement of a later campaign. */
    bool is_taken;
    json_t *items; /* Its entries of the offer, once its releases were checked. */
} cms_prospect;

typedef struct {
    const cms_parts *parts;
    USF_LIST(cms_prospect) prospects; /* The latest first. */
    cms_prospect **takers;            /* For each part, the taken campaign that has it, or NULL. */
} cms_choice;

void cms_choice_cleanup(cms_choice *choice);
/* `out` must be zeroed. It borrows `parts`, and from the call's snapshot. */
usf_status cms_choose_campaigns(usf_call *call, const cms_parts *parts, cms_choice *out,
                                usf_error *err);
/* Whether `campaign` has a requirement that only `other`, which is taken too, fulfils. */
bool cms_choice_depends(const cms_choice *choice, const cms_prospect *campaign,
                        const cms_prospect *other);
