/* What a failure means for the work at hand: drop it, keep it for an operator, or try it again.
 * Whatever has to decide that asks here. docs/reference/api.md shows the same table. */
#pragma once

#include "base/error.h"

typedef enum {
    USF_VERDICT,   /* On the document. Sending it again changes nothing, so it may be dropped. */
    USF_OUR_FAULT, /* An operator must mend something. The document must be kept until then. */
    USF_PASSING,   /* It may pass by itself. */
} usf_refusal_class;

/* Of an error that was set. A code that the table lacks is classed by its status. */
usf_refusal_class usf_error_class(const usf_error *err);
/* Whether something that the document rests on was revoked or withdrawn. */
bool usf_error_is_revocation(const usf_error *err);
