/* Proofs that a token does a mechanism as we need it, not merely lists it. Each uses throwaway
 * session objects, borrows a session, and fails with the reason. */
#pragma once

#include "token/suite.h"

/* AES generation, GCM at the default segment size, key wrap and CMAC. */
usf_status usf_selftest_symmetric(usf_token *token, usf_error *err);

/* Wraps a throwaway key with the suite, and checks that the result is what the suite's standard
 * says, so that a token which ignores a parameter is found out. */
usf_status usf_selftest_suite(usf_token *token, usf_suite suite, usf_error *err);
