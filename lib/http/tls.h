/* The server's side of TLS: GnuTLS, with handshakes signed in the token. */
#pragma once

#include "token/identity.h"

#include <gnutls/abstract.h>

#define USF_TLS_PRIORITIES "NORMAL:-VERS-ALL:+VERS-TLS1.3"

/* GnuTLS's callback has no context, so the identity belongs to the process. */
usf_status usf_tls_set_identity(const usf_identity *identity, usf_error *err);
/* USF_REJECTED, "unsupported-key", with the reason, if no client can use this certificate with us.
 */
usf_status usf_tls_check_client(const usf_cert *cert, usf_error *err);
/* Call it when no connection is left. */
void usf_tls_forget_identities(void);
gnutls_certificate_retrieve_function2 usf_tls_retrieve_identity;
