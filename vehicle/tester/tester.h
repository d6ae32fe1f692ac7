/* The tester, as UDS (ISO 14229-1) calls the side that sends requests: here, those that flash one
 * ECU. Call the functions in the order of this file. Not thread-safe. USF_UNAVAILABLE,
 * "link-failed"; USF_REJECTED, "ecu-refused", or "ecu-confused" for an answer that makes no
 * sense. */
#pragma once

#include "common/uds.h"
#include "state/config.h"

/* The code of a reset after which the ECU may run its new images, now or later. */
#define REASON_UNCONFIRMED "unconfirmed"

typedef struct tester tester;
void tester_close(tester *self);
USF_DEFINE_OWNED(tester, tester_close)

/* Borrows the configuration, and does not connect. USF_REJECTED, "no-ecu-address". */
usf_status tester_new(const vehicle_config *config, const usf_name *ecu, tester **out,
                      usf_error *err);

/* Connects, and replaces the version of each of `parts` that is this ECU's. It fails if the ECU
 * lacks one ("wrong-part"), or still does not answer at `ready_ms`, a time of usf_clock_ms. */
usf_status tester_read_versions(tester *self, int64_t ready_ms, usf_items *parts, usf_error *err);
/* Asks briefly for the hardware number, and how many downloads the ECU can hold. It need tell
 * neither. */
usf_ecu_traits tester_read_traits(tester *self);
/* USF_REJECTED, "wrong-version". */
usf_status tester_check_version(const usf_item *running, const usf_item *wanted, usf_error *err);

/* Enters the programming session. An ECU that is not locked gives no seed, and takes no key. */
usf_status tester_request_seed(tester *self, uint8_t seed[UDS_SEED_SIZE], bool *is_locked,
                               usf_error *err);
usf_status tester_send_key(tester *self, usf_view answer, usf_error *err);
/* Keeps the session open from now on, however long the caller takes between requests. */
usf_status tester_keep_alive(tester *self, usf_error *err);

/* A download is `size` bytes, transferred in pieces of any length. */
usf_status tester_begin_download(tester *self, uint64_t size, usf_error *err);
usf_status tester_transfer(tester *self, usf_view bytes, usf_error *err);
/* Has the ECU verify the download. If it refuses the image, the error has the ECU's code. */
usf_status tester_finish_download(tester *self, usf_error *err);
/* Has it verify that download again, which shows that it still has it. */
usf_status tester_verify(tester *self, usf_error *err);
/* Only for an ECU that can hold several: has it keep the download, if there is one, so that another
 * may begin. Fails unless it then holds `expected` downloads. */
usf_status tester_hold(tester *self, size_t expected, usf_error *err);
/* Instead of the reset: has the ECU drop its downloads, unless it has stopped answering. It then
 * drops them when its session ends. */
void tester_abandon(tester *self);
/* Resets the ECU, and waits until it runs these versions. Those that it is seen to run leave the
 * list, also after a failure. REASON_UNCONFIRMED if it may run the rest, now or later; any other
 * code, such as "wrong-version", means that it does not. */
usf_status tester_reset(tester *self, usf_items *awaited, usf_error *err);

/* Whether the last failure came from the ECU losing its session or its place in the download, so
 * that starting over may succeed. */
bool tester_lost_session(const tester *self);
