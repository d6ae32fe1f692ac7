/* The Consumer Security Agent: the only part that touches keys and trust anchors. The token stands
 * for the trusted execution environment. `holder` names the agent that asks, "cda" for download or
 * "cia" for installation, and must be the one in the key's policy. Not thread-safe. */
#pragma once

#include "format/package/encased.h"
#include "state/config.h"
#include "token/identity.h"

typedef struct security security;
void security_free(security *self);
USF_DEFINE_OWNED(security, security_free)

/* Logs in to the token, and checks both keys against their certificates. */
usf_status security_open(const vehicle_config *config, security **out, usf_error *err);

/* The key suites that fit the receiving key and whose self-test the token passes. USF_REJECTED,
 * "no-suite", if there is none. */
usf_status security_suites(security *self, usf_suites *out, usf_error *err);
/* Appends an order or a report as SignedData. */
usf_status security_sign(security *self, usf_view document, usf_buf *out, usf_error *err);
/* These lend what a TLS client needs: a handle to the signing key, and the Producer's anchors. */
const usf_identity *security_tls_identity(const security *self);
const usf_trust *security_producer(const security *self);

/* Makes only this order's materials verify, and forgets the keys of the round before. Call it
 * before any of the functions below. */
void security_enter_round(security *self, const usf_order *order);
/* Adds certificates for building chains. They never become anchors. */
usf_status security_add_certificates(security *self, const usf_certs *certificates, usf_error *err);
/* Opens an envelope that the Producer signed as this material, for this round. The error names the
 * material. */
usf_status security_verify(const security *self, usf_material material, const usf_buf *der,
                           usf_envelope *out, usf_error *err);

/* Verifies a key manifest (DKM, IKM or MKM) or the secure key array (SKA), and keeps its keys,
 * still wrapped, with their policies. The functions below need their keys associated first. */
usf_status security_associate(security *self, usf_material material, const usf_buf *der,
                              usf_error *err);
/* Verifies download or installation instructions, and appends their plaintext. */
usf_status security_unseal(security *self, const char *holder, usf_material material,
                           const usf_buf *der, usf_buf *out, usf_error *err);
/* Checks that the package has the step's unlock key and further keys, and that each unwraps. */
usf_status security_check_keys(security *self, const char *holder, const usf_install_step *step,
                               usf_error *err);
/* The answer to an ECU's seed: its AES-CMAC under the step's unlock key. */
usf_status security_answer(security *self, const char *holder, const usf_install_step *step,
                           usf_view seed, uint8_t out[USF_MAC_SIZE], usf_error *err);

/* Gets decrypted software. Neither callback may call the security agent. */
typedef struct {
    /* Gets the supplier's manifest, verified and matching the step, before the image. */
    usf_status (*manifest)(void *context, usf_view der, const usf_manifest *manifest,
                           usf_error *err);
    /* The image is verified only once security_decrypt has succeeded. */
    usf_status (*image)(void *context, usf_view bytes, usf_error *err);
    void *context;
} software_reader;

typedef struct {
    const usf_install_step *step;
    const usf_encased *encased;
    usf_time signed_at; /* From its verified envelope. */
} software;

/* Decrypts a step's software, and checks the supplier's signature and the image. Either callback
 * may be NULL. USF_REJECTED, "wrong-software" or "wrong-image". */
usf_status security_decrypt(security *self, const char *holder, const software *what,
                            const software_reader *reader, usf_error *err);
