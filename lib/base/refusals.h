/* What a failure means for the document at hand, such as an order or a report: drop it, keep it for
 * an operator, or try it again. All code that must decide this asks here, so that one table
 * (refusals.c) has the answer. docs/reference/api.md shows the same table. */
#pragma once

#include "base/error.h"

typedef enum {
    USF_VERDICT,   /* The document is at fault. A retry changes nothing, so it may be dropped. */
    USF_OUR_FAULT, /* An operator must mend something. The document must be kept until then. */
    USF_PASSING,   /* The failure may end by itself, so a retry is worthwhile. */
} usf_refusal_class;

/* Looks the error's status and code up. If the table lacks them, USF_UNAVAILABLE is passing, a
 * refusal is a verdict, and the rest are our fault. So are USF_UNAUTHENTICATED and a client's local
 * failures, since they say nothing about the document. */
usf_refusal_class usf_error_class(const usf_error *err);
/* Whether the cause is a revoked vehicle, supplier, certificate or round, a withdrawn release, or a
 * campaign that has stopped. */
bool usf_error_is_revocation(const usf_error *err);
