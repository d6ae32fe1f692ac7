/* The server's side of TLS, on GnuTLS. The token signs each handshake, so the key never leaves
 * it. */
#pragma once

#include "token/identity.h"

#include <gnutls/abstract.h>

#define USF_TLS_PRIORITIES "NORMAL:-VERS-ALL:+VERS-TLS1.3"

/* Sets the identity for new handshakes, and borrows it until usf_tls_forget_identities. GnuTLS's
 * callback has no context, so a process has one identity at a time. USF_MALFORMED,
 * "invalid-config", unless the key is P-256 and the chain has at most 8 certificates. */
usf_status usf_tls_set_identity(const usf_identity *identity, usf_error *err);
/* Checks, at enrolment, that a client could connect with this certificate. GnuTLS takes fewer kinds
 * of key than OpenSSL does. USF_REJECTED, "unsupported-key", with the reason. */
usf_status usf_tls_check_client(const usf_cert *cert, usf_error *err);
/* Call it when no connection is left. */
void usf_tls_forget_identities(void);
/* The callback by which GnuTLS gets the current identity. */
gnutls_certificate_retrieve_function2 usf_tls_retrieve_identity;
