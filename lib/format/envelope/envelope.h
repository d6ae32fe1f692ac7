/* Envelopes: the form of everything that the Producer signs for a vehicle. An envelope is
 * SignedData (RFC 5652). Its signed attributes name a material, which says what the content is, and
 * a round, which says for which vehicle and until when. So a signature cannot be used for another
 * purpose or in another round. signed.h is for what others sign.
 *
 * The PSS signs the attributes (usf_claims_encode) and never sees the content. Its caller joins the
 * two (usf_envelope_assemble), and the recipient verifies them (usf_envelope_open). */
#pragma once

#include "pki/trust.h"

/* What an envelope holds. Each value is the last arc of its content type's OID, so never renumber
 * them. package/package.h shows how they nest. */
typedef enum {
    USF_MATERIAL_NONE, /* Plain id-data with no round, as general keys sign. */
    USF_MATERIAL_ENCASED_SOFTWARE,
    USF_MATERIAL_SOFTWARE_LIST,
    USF_MATERIAL_DOWNLOAD_INSTRUCTIONS,
    USF_MATERIAL_DKM, /* Download Instruction Key Manifest. */
    USF_MATERIAL_SKA, /* Secure Key Array. */
    USF_MATERIAL_MKM, /* Master Key Manifest. */
    USF_MATERIAL_INSTALLATION_INSTRUCTIONS,
    USF_MATERIAL_IKM,      /* Installation Instruction Key Manifest. */
    USF_MATERIAL_VUUP,     /* Vehicle Unique Update Package. */
    USF_MATERIAL_VUUP_URL, /* Where to download that package. */
} usf_material;

/* Such as "software-list". */
const char *usf_material_name(usf_material material);
bool usf_material_parse(const char *name, usf_material *out);
/* The one signer that may sign the material: "vcm" (Version Control Manager), "pda" (Producer
 * Download Agent), "pia" (Producer Installation Agent) or "psa" (Producer Security Agent). */
const char *usf_material_signer(usf_material material);

/* One run of the protocol. A vehicle's round makes one package for one order. A preparation round
 * encases one image. The nonce is also the round's id. */
typedef struct {
    usf_id nonce;
    usf_time expires;
    usf_vin vin; /* Empty in a preparation round. */
} usf_round;

bool usf_round_equal(const usf_round *a, const usf_round *b);

/* An envelope's signed attributes: all that its signature vouches for. */
typedef struct {
    usf_material material;
    usf_round round;
    usf_digest digest; /* Of the content. */
    usf_time signed_at;
    /* When the release was first published. It is 0 unless the software was encased again after its
     * supplier's certificate had expired. */
    usf_time first_published;
} usf_claims;

/* The time at which the supplier's chain in encased software must have been valid. */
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

/* Appends the envelope as DER. If `content` is NULL, the envelope is detached: it has only the
 * content's digest. It carries `certificates`, which may be NULL. Nothing is verified. Equal inputs
 * give equal bytes. */
usf_status usf_envelope_assemble(const usf_signature *signature, const usf_view *content,
                                 const usf_certs *certificates, usf_buf *out, usf_error *err);

/* What the caller of usf_envelope_open requires of an envelope. All of it is borrowed. */
typedef struct {
    const usf_trust *trust; /* The Producer's anchors. */
    usf_material material;
    /* The round that it must name, which must not have expired. NULL for encased software, whose
     * chain is validated at its signing time. */
    const usf_round *round;
    /* Further certificates to find the signer's chain among. May be NULL. */
    const usf_certs *certificates;
    const usf_digest *detached; /* The content's digest; NULL if the content is attached. */
} usf_expectation;

typedef struct {
    usf_claims claims;
    usf_buf content;        /* Exactly what was verified; empty if detached. */
    usf_certs chain;        /* The signer and its intermediates. */
    usf_certs certificates; /* All that the envelope carries, unverified. */
} usf_envelope;

void usf_envelope_cleanup(usf_envelope *envelope);

/* Verifies an envelope, and gives its content. It makes every check of docs/reference/formats.md
 * but one: a vehicle must itself refuse a round that it has already completed.
 *
 * USF_MALFORMED, "malformed-envelope"; USF_EXPIRED, "round-expired"; USF_REJECTED with
 * "wrong-material", "bad-signature", "wrong-signer", "wrong-round", or a code of pki/trust.h. */
usf_status usf_envelope_open(usf_view der, const usf_expectation *expected, usf_envelope *out,
                             usf_error *err);

/* Reads what an envelope says, and verifies nothing, so the result must not be trusted.
 * `out->chain` gets the signer's certificate if the envelope carries it. */
usf_status usf_envelope_peek(usf_view der, usf_envelope *out, usf_error *err);
