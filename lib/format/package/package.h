/* The DER containers of a package. Their members are envelopes unless noted. Writers append. */
#pragma once

#include "pki/cert.h"

#define USF_PACKAGE_MAX_SIZE (8 * USF_MIB)

typedef struct {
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
    usf_buf steps; /* The install document. */
    usf_buf software_list;
    usf_buf ska;
    usf_buf mkm;
} usf_installation;

void usf_installation_cleanup(usf_installation *installation);
usf_status usf_installation_write(const usf_installation *installation, usf_buf *out,
                                  usf_error *err);
usf_status usf_installation_read(usf_view der, usf_installation *out, usf_error *err);
