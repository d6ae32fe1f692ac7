/* The two documents that a vehicle signs: its order, which the PSS takes, and its report, which the
 * CMS takes.
 *
 * A handler parses the document, reads the VIN from the unverified content, fetches that vehicle's
 * enrolled signing chain, and verifies. It must believe nothing else of the content before that. A
 * document belongs to one call, and is not thread-safe. */
#pragma once

#include "format/envelope/signed.h"
#include "service/call.h"

typedef struct {
    const char *kind; /* "order" or "report". Borrowed. */
    usf_buf bytes;    /* The SignedData, as it was sent. */
    usf_signed *signed_data;
    /* These two are set once the document is verified. */
    usf_digest digest;  /* Of the content, so another signature on it gives the same digest. */
    usf_time signed_at; /* By the vehicle's clock. 0 if it gave no plausible time. */
} usf_vehicle_document;

void usf_vehicle_document_cleanup(usf_vehicle_document *document);

/* Parses the base64 member `kind` of the call's body. `out` must be zeroed, and needs its cleanup
 * also after a failure. USF_MALFORMED if the member is missing, or is no SignedData with
 * content. */
usf_status usf_vehicle_document_parse(const usf_call *call, const char *kind,
                                      usf_vehicle_document *out, usf_error *err);

/* Checks the signature with the first certificate of `enrolled`, a chain that the caller has
 * validated, and adds the document's digest to the call's audit subject. A bad signature has the
 * code that usf_signed_verify gives, but the status USF_FORBIDDEN. */
usf_status usf_vehicle_document_verify(usf_call *call, usf_vehicle_document *document,
                                       const usf_vin *vin, const usf_certs *enrolled,
                                       usf_error *err);
