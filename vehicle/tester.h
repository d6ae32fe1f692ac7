/* The vehicle's end of UDS over DoIP: one connection to one ECU. Not thread-safe.
 * USF_UNAVAILABLE, "link-failed"; USF_REJECTED, "ecu-refused" or "ecu-confused". */
#pragma once

#include "common/uds.h"
#include "config.h"

typedef struct tester tester;
void tester_close(tester *self);
USF_DEFINE_OWNED(tester, tester_close)

/* Each request must be answered within `timeout_ms`, unless the ECU says that it is busy. */
usf_status tester_connect(const vehicle_ecu *ecu, int64_t timeout_ms, tester **out, usf_error *err);

/* Replaces the version of each of `parts` that is this ECU's. Fails if the ECU lacks one. */
usf_status tester_read_versions(tester *self, usf_items *parts, usf_error *err);

/* Enters the programming session. */
usf_status tester_request_seed(tester *self, uint8_t seed[UDS_SEED_SIZE], usf_error *err);
usf_status tester_send_key(tester *self, usf_view answer, usf_error *err);

/* A download is `size` bytes, transferred in pieces of any length. */
usf_status tester_begin_download(tester *self, uint64_t size, usf_error *err);
usf_status tester_transfer(tester *self, usf_view bytes, usf_error *err);
/* Has the ECU verify the download, and resets it so that it runs the new image. If the ECU refuses
 * the image, the error has the ECU's code. */
usf_status tester_finish_download(tester *self, usf_error *err);
