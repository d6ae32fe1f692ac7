/* Proofs that a token does a mechanism as we need it, not merely lists it. Each uses throwaway
 * session objects, borrows a session, and fails with the reason. */
#pragma once

#include "token/suite.h"

/* AES generation, GCM at the default segment size, key wrap and CMAC. */
usf_status usf_selftest_symmetric(usf_token *token, usf_error *err);

/* Wraps a throwaway key with the suite, and checks that the result is what the suite's standard
 * says, so that a token which ignores a parameter is found out. */
usf_status usf_selftest_suite(usf_token *token, usf_suite suite, usf_error *err);

/* The rest are for judging a token before it is chosen. */
usf_status usf_selftest_cmac(usf_token *token, usf_error *err);
/* Makes a pair, and has OpenSSL verify its signature. */
usf_status usf_selftest_signing(usf_token *token, usf_key_type type, usf_error *err);
/* Wraps and unwraps a private key, as a ceremony does. */
usf_status usf_selftest_transfer(usf_token *token, usf_error *err);
/* Takes a key by its value, as the root token takes the backup key. */
usf_status usf_selftest_import(usf_token *token, usf_error *err);
/* Refuses to wrap a key that is not extractable, and to use one for what it is not for. */
usf_status usf_selftest_confinement(usf_token *token, usf_error *err);
