/* Admissions (format/campaign/admission.h): making them, and holding a software list to them. */
#pragma once

#include "psa.h"

#include "service/campaigns.h"

/* admissions.c */

/* USF_CONFLICT, "record-forged", unless this PSA's MAC is on the campaign's admission. A pass is
 * cached. */
usf_status psa_check_admission(usf_call *call, const usf_stored_campaign *campaign, usf_error *err);
/* The part of POST /v1/rewraps that gives a page of admissions a MAC under the newest key. */
usf_status psa_renew_admissions(usf_call *call, usf_error *err);

/* admitted.c */

/* What a software list's campaigns allow. */
typedef struct {
    USF_LIST(usf_digest) images; /* For each item of the list, the image that was approved. */
    /* What the order shows that the vehicle lacks of their sets, and the list does not have. The
     * caller must refuse the list if the vehicle is built with one of these. */
    usf_items left_out;
} psa_admitted;

void psa_admitted_cleanup(psa_admitted *admitted);

/* For a policy with `releases: by-campaign`. The round must have been loaded with its offer's
 * answer. `list` is the signed software list, `items` are its items, and `reported` has the order's
 * versions.
 *
 * USF_CONFLICT, "not-the-offer"; USF_FORBIDDEN, "not-admitted" or "campaign-stopped". */
usf_status psa_admit_list(usf_call *call, usf_view list, const usf_items *items,
                          const usf_items *reported, psa_admitted *out, usf_error *err);
