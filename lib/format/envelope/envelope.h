/* Envelopes: RFC 5652 SignedData whose signed attributes name a material and a round. */
#pragma once

#include "pki/trust.h"

/* The values are the last arcs of the content types. */
typedef enum {
    USF_MATERIAL_NONE, /* Plain id-data with no round, as general keys sign. */
    USF_MATERIAL_ENCASED_SOFTWARE,
    USF_MATERIAL_SOFTWARE_LIST,
    USF_MATERIAL_DOWNLOAD_INSTRUCTIONS,
    USF_MATERIAL_DKM,
    USF_MATERIAL_SKA,
    USF_MATERIAL_MKM,
    USF_MATERIAL_INSTALLATION_INSTRUCTIONS,
    USF_MATERIAL_IKM,
    USF_MATERIAL_VUUP,
    USF_MATERIAL_VUUP_URL,
} usf_material;

/* Such as "software-list". */
const char *usf_material_name(usf_material material);
bool usf_material_parse(const char *name, usf_material *out);
/* "vcm", "pda", "pia" or "psa". */
const char *usf_material_signer(usf_material material);

typedef struct {
    usf_id nonce;
    usf_time expires;
    usf_vin vin; /* Empty in a preparation round. */
} usf_round;

bool usf_round_equal(const usf_round *a, const usf_round *b);

/* What a signature says. */
typedef struct {
    usf_material material;
    usf_round round;
    usf_digest digest; /* Of the content. */
    usf_time signed_at;
    /* Not 0 only for software that was encased anew after its supplier's certificate had expired.
     */
    usf_time first_published;
} usf_claims;

/* As of when the supplier's chain in encased software is validated. */
static inline usf_time usf_claims_supplier_time(const usf_claims *claims)
{
    return claims->first_published ? claims->first_published : claims->signed_at;
}

/* Appends the signed attributes as the DER SET whose SHA-256 digest is signed. */
usf_status usf_claims_encode(const usf_claims *claims, usf_buf *out, usf_error *err);

/* What the PSS answers: enough to assemble an envelope. */
typedef struct {
    usf_buf attributes;
    usf_buf signature;
    usf_certs chain; /* The signer first. */
} usf_signature;

void usf_signature_cleanup(usf_signature *signature);

/* Appends the DER ContentInfo, whose content type is the signed one. With NULL `content` it is
 * detached. It carries `certificates`, which may be NULL. Equal inputs give equal bytes. */
usf_status usf_envelope_assemble(const usf_signature *signature, const usf_view *content,
                                 const usf_certs *certificates, usf_buf *out, usf_error *err);

typedef struct {
    const usf_trust *trust;
    usf_material material;
    /* The round that it must name, which must not have expired. NULL for encased software, whose
     * chain is validated at its signing time. */
    const usf_round *round;
    const usf_certs *certificates; /* Beside the envelope's own. May be NULL. */
    const usf_digest *detached;    /* The content's digest; NULL if the content is attached. */
} usf_expectation;

typedef struct {
    usf_claims claims;
    usf_buf content;        /* Exactly what was verified; empty if detached. */
    usf_certs chain;        /* The signer and its intermediates. */
    usf_certs certificates; /* All that the envelope carries, unverified. */
} usf_envelope;

void usf_envelope_cleanup(usf_envelope *envelope);

/* Makes every check of docs/reference/formats.md but that the round was not completed before.
 * USF_MALFORMED, "malformed-envelope"; USF_EXPIRED, "round-expired"; USF_REJECTED with
 * "wrong-material", "bad-signature", "wrong-signer", "wrong-round", or a code of trust.h. */
usf_status usf_envelope_open(usf_view der, const usf_expectation *expected, usf_envelope *out,
                             usf_error *err);

/* Reads what an envelope says, and verifies nothing: for showing it. `out->chain` gets the
 * signer's certificate if the envelope carries it. */
usf_status usf_envelope_peek(usf_view der, usf_envelope *out, usf_error *err);
