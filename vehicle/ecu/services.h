/* The ECU's UDS services. */
#pragma once

#include "ecu/flash.h"
#include "ecu/lock.h"

typedef enum {
    DOWNLOAD_NONE,
    DOWNLOAD_TRANSFERRING,
    DOWNLOAD_TRANSFERRED,
    DOWNLOAD_VERIFIED, /* A reset activates it. */
} download_stage;

typedef struct {
    ecu_config config;
    usf_trust *suppliers;
    ecu_lock lock;
    uint8_t session;
    int64_t session_ends_ms;

    flash_download download;
    download_stage stage;
    uint64_t bytes_left;
    uint64_t blocks;
    usf_error refusal; /* Why the download will not verify. Its blocks are dropped meanwhile. */
} ecu;

void ecu_cleanup(ecu *self);
usf_status ecu_start(const usf_cli *cli, ecu *out, usf_error *err);

/* Enters the default session: locks, and drops a download. */
void ecu_end_session(ecu *self);
/* Whether the request takes so long that the tester should be told to wait. */
bool ecu_will_be_busy(const ecu *self, usf_view request);
/* Fills an empty buffer with the answer to a request of at least one byte, unless it is
 * suppressed. */
usf_status ecu_answer(ecu *self, usf_view request, usf_buf *out, usf_error *err);
