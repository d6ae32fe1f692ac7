/* The simulated ECU's state, and the UDS services that read its versions, unlock it and flash it.
 * It knows nothing of the network, which is ecu/doip_server.h's job. Not thread-safe. */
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

    flash_held held; /* A reset activates these too. */
    flash_download download;
    download_stage stage;
    uint64_t bytes_left;
    uint64_t blocks;
    usf_error refusal; /* Why the download is bad. Later blocks are accepted and dropped. */
} ecu;

void ecu_cleanup(ecu *self);
/* Reads the configuration and the flash, and logs in to the token. `out` must be zeros, must not
 * move, and needs its cleanup after a failure too. */
usf_status ecu_start(const usf_cli *cli, ecu *out, usf_error *err);

/* Enters the default session: locks, and drops all downloads. */
void ecu_end_session(ecu *self);
/* Whether the request takes so long that the tester should be told to wait. */
bool ecu_will_be_busy(const ecu *self, usf_view request);
/* Fills an empty buffer with the answer to a request of at least one byte. It stays empty if the
 * request suppresses its answer. A refusal is a negative answer, and no failure. */
usf_status ecu_answer(ecu *self, usf_view request, usf_buf *out, usf_error *err);
