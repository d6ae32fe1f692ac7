/* Signed documents: the manifests, orders and reports that suppliers and vehicles sign with their
 * own tools. Each is SignedData (RFC 5652) with its content attached. It may come as DER, BER, PEM
 * or S/MIME, with or without signed attributes and certificates. envelope.h is for what we sign.
 *
 * Parse the document, find out whose certificate it needs, validate that certificate (pki/trust.h),
 * and call usf_signed_verify. Trust only the content that usf_signed_verify gives. */
#pragma once

#include "pki/trust.h"

#define USF_SIGNED_MAX_SIZE USF_MIB

/* Verifying and encoding change it, so it is for one thread at a time. */
typedef struct usf_signed usf_signed;
void usf_signed_free(usf_signed *document);
USF_DEFINE_OWNED(usf_signed, usf_signed_free)

/* USF_MALFORMED, "malformed-signed-data", also for one with no content. */
usf_status usf_signed_parse(usf_view bytes, usf_signed **out, usf_error *err);
/* The certificates that it carries. */
const usf_certs *usf_signed_certificates(const usf_signed *document);
/* Whether one of its signers names this certificate, by issuer and serial number or by key id. No
 * signature is verified. */
bool usf_signed_has_signer(const usf_signed *document, usf_cert *cert);
bool usf_signed_has_several_signers(const usf_signed *document);
/* How it names its first signer, for messages. */
usf_cert_text usf_signed_signer_text(const usf_signed *document);
/* Lends the content unverified. Use it only to find out whose certificate to verify it with. */
usf_view usf_signed_peek(const usf_signed *document);

/* Verifies this signer's signature, and then lends the content, without any MIME header that
 * `openssl cms -text` added. It does not validate the certificate. USF_REJECTED with
 * "wrong-signer", "bad-signature", "weak-signature", "unsupported-signature" or a code of
 * pki/key.h. */
usf_status usf_signed_verify(usf_signed *document, usf_cert *signer, usf_view *content,
                             usf_error *err);

/* The signing time that this signer states. It is 0 if there is none, or if it lies in the future
 * or before the certificate began. */
usf_time usf_signed_time(const usf_signed *document, usf_cert *signer);

/* Appends a verified document as DER, which is the form that every released vehicle reads. It adds
 * those of `certificates` that the document lacks. USF_MALFORMED if a MIME header was signed with
 * the content, since vehicles cannot read past that; USF_TOO_LARGE if the result is past a
 * limit. */
usf_status usf_signed_encode(usf_signed *document, const usf_certs *certificates, usf_buf *out,
                             usf_error *err);
