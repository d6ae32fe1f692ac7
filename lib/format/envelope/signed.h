/* Orders, manifests and reports: SignedData with its content attached, as other people's tools
 * make it (DER, BER, PEM or S/MIME; with or without signed attributes or certificates). */
#pragma once

#include "pki/trust.h"

#define USF_SIGNED_MAX_SIZE USF_MIB

/* Not thread-safe. */
typedef struct usf_signed usf_signed;
void usf_signed_free(usf_signed *document);
USF_DEFINE_OWNED(usf_signed, usf_signed_free)

/* USF_MALFORMED, "malformed-signed-data", also for one with no content. */
usf_status usf_signed_parse(usf_view bytes, usf_signed **out, usf_error *err);
/* The certificates that it carries. */
const usf_certs *usf_signed_certificates(const usf_signed *document);
/* Whether one of its signers is named, by issuer and serial number or by key id, as this one. */
bool usf_signed_has_signer(const usf_signed *document, usf_cert *cert);
bool usf_signed_has_several_signers(const usf_signed *document);
/* How it names its first signer, for messages. */
usf_cert_text usf_signed_signer_text(const usf_signed *document);
/* Unverified: only for finding out whose certificate to verify it with. */
usf_view usf_signed_peek(const usf_signed *document);

/* Checks this signer's signature over the exact content, which it then lends, less the MIME header
 * of `openssl cms -text`. The certificate is the caller's to validate. USF_REJECTED with
 * "wrong-signer", "bad-signature", "weak-signature", "unsupported-signature" or a code of key.h. */
usf_status usf_signed_verify(usf_signed *document, usf_cert *signer, usf_view *content,
                             usf_error *err);

/* When this signer says that it signed; 0 if it does not say, or if its clock was plainly wrong. */
usf_time usf_signed_time(const usf_signed *document, usf_cert *signer);

/* Appends a verified document as DER that every released vehicle reads, carrying those of
 * `certificates` that it lacked. USF_MALFORMED for one with a MIME header, which they do not. */
usf_status usf_signed_encode(usf_signed *document, const usf_certs *certificates, usf_buf *out,
                             usf_error *err);
