/* A package, which the paper calls a Vehicle Unique Update Package (VUUP): all that one vehicle
 * needs for one update, but for the software itself. It is an envelope whose content is a usf_vuup:
 *
 * - The download instructions, encrypted, and the Download Instruction Key Manifest (DKM) with
 *   their key.
 * - The installation instructions, encrypted, and the Installation Instruction Key Manifest (IKM)
 *   with their key. Decrypted, they are a usf_installation.
 *
 * These functions only write and read the DER containers, and verify nothing. Each usf_buf member
 * holds a whole envelope (envelope/envelope.h) unless it says otherwise. Reading fails with
 * USF_MALFORMED, "malformed-package". */
#pragma once

#include "pki/cert.h"

#define USF_PACKAGE_MAX_SIZE (8 * USF_MIB)

typedef struct {
    /* The chains of the PDA's, the PIA's and the PSA's signing keys. The outer envelope carries the
     * VCM's. */
    usf_certs certificates;
    usf_buf download_instructions;
    usf_buf dkm;
    usf_buf installation_instructions;
    usf_buf ikm;
} usf_vuup;

void usf_vuup_cleanup(usf_vuup *vuup);
usf_status usf_vuup_write(const usf_vuup *vuup, usf_buf *out, usf_error *err);
usf_status usf_vuup_read(usf_view der, usf_vuup *out, usf_error *err);

typedef struct {
    usf_buf steps; /* The install document as JSON, with no envelope. */
    usf_buf software_list;
    usf_buf ska; /* The Secure Key Array: the keys that the steps name. */
    usf_buf mkm; /* The Master Key Manifest: the keys that unwrap those. */
} usf_installation;

void usf_installation_cleanup(usf_installation *installation);
usf_status usf_installation_write(const usf_installation *installation, usf_buf *out,
                                  usf_error *err);
usf_status usf_installation_read(usf_view der, usf_installation *out, usf_error *err);
