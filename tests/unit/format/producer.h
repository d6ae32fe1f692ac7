/* A Producer whose keys are in memory, to make envelopes with. */
#pragma once

#include "authority.h"
#include "format/envelope/envelope.h"

#define TEST_VIN "WVGZZZ5NZEW000001"

extern struct producer {
    party root;
    party intermediate;
    party vcm;
    party pda;
    usf_trust *trust;
    usf_round round;
} producer;

/* For cmocka. They also enter and leave a scratch directory. */
int producer_start(void **state);
int producer_stop(void **state);

/* A certificate under the intermediate, for this signer's name. `key` may be NULL. */
party producer_signer(const char *name, EVP_PKEY *key);
/* Signed now, in the fixture's round. */
usf_claims producer_claims(usf_material material, usf_view content);
/* An envelope that carries the signer's certificate and the intermediate. */
usf_buf producer_sign(const party *signer, const usf_claims *claims, const usf_view *content);
