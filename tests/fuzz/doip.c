/* DoIP and UDS: the input is all that a peer sends, first to an ECU and then to a tester. It comes
 * a few bytes at a time, and every answer to a seed is right. */
#include "common/doip.h"
#include "base/log.h"
#include "ecu/doip_server.h"
#include "fuzz.h"
#include "tester/tester.h"

#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#define READ_SIZE 7

static usf_view unread;
static int64_t now_ms;

REPLACES(doip_connect);
REPLACES(ecu_lock_answer);
REPLACES(usf_clock_ms);
REPLACES(usf_sleep_ms);
ssize_t __wrap_recv(int link, void *out, size_t len, int flags);
ssize_t __wrap_send(int link, const void *bytes, size_t len, int flags);

/* Time passes only by being read or slept, so each input takes the same course. */
int64_t __wrap_usf_clock_ms(void)
{
    return now_ms++;
}

void __wrap_usf_sleep_ms(int64_t duration_ms)
{
    now_ms += duration_ms;
}

/* A file is always ready, so nothing waits. */
usf_status __wrap_doip_connect(UNUSED const char *endpoint, UNUSED int64_t deadline_ms, usf_fd *out,
                               UNUSED usf_error *error)
{
    *out = dup(fuzz_fd((usf_view){0}));
    return USF_OK;
}

usf_status __wrap_ecu_lock_answer(ecu_lock *lock, UNUSED usf_view answer, uds_code *verdict,
                                  UNUSED usf_error *error)
{
    lock->is_open = true;
    *verdict = UDS_ACCEPTED;
    return USF_OK;
}

ssize_t __wrap_recv(UNUSED int link, void *out, size_t len, UNUSED int flags)
{
    usf_view piece = usf_view_slice(unread, 0, len < READ_SIZE ? len : READ_SIZE);
    if (piece.len)
        memcpy(out, piece.data, piece.len);
    unread = usf_view_slice(unread, piece.len, SIZE_MAX);
    return (ssize_t)piece.len;
}

/* Whatever we were sent, what we send is one whole message. */
ssize_t __wrap_send(UNUSED int link, const void *bytes, size_t len, UNUSED int flags)
{
    require(len >= 8 && len - 8 <= DOIP_MAX_PAYLOAD);
    require(usf_uint_read((const uint8_t *)bytes + 4, 4) == len - 8);
    return (ssize_t)len;
}

/* It trusts no supplier, so it must never get as far as its flash. */
static void be_the_ecu(usf_items parts)
{
    USF_OWNED(usf_trust) *nobody = NULL;
    require(accepted(usf_trust_new("supplier", NULL, NULL, false, &nobody, &err)));
    ecu self = {.config = {.address = DEFAULT_ECU_ADDRESS, .parts = parts}};
    self.config.session_timeout_ms = INT32_MAX;
    self.download = (flash_download){NULL, nobody, &self.config.parts};
    usf_status status = ecu_serve(&self, fuzz_fd((usf_view){0}), -1, &err);
    bool timed_out = strstr(err.message, "in time") || strstr(err.message, "alive check");
    require(status == USF_UNAVAILABLE ? unread.len == 0 || timed_out : !accepted(status));
    require(self.stage != DOWNLOAD_VERIFIED && !self.download.image && self.held.count == 0);
    ecu_end_session(&self);
}

static usf_status be_the_tester(usf_items parts)
{
    static const uint8_t image[40];
    vehicle_ecu peer = {{"brake"}, "the ECU", DEFAULT_ECU_ADDRESS};
    const vehicle_config config = {.tester_address = 0x0E80,
                                   .ecu_timeout_ms = 1000,
                                   .ecu_busy_timeout_ms = 5000,
                                   .ecus = {&peer, 1}};
    uint8_t seed[UDS_SEED_SIZE];
    bool is_locked = true;
    USF_OWNED(tester) *self = NULL;
    USF_TRY(tester_new(&config, &peer.name, &self, &err));
    USF_TRY(tester_read_versions(self, now_ms + config.ecu_timeout_ms, &parts, &err));
    require(parts.items[0].version >= 0 && parts.items[0].version <= USF_VERSION_MAX);
    USF_TRY(tester_request_seed(self, seed, &is_locked, &err));
    if (is_locked)
        USF_TRY(tester_send_key(self, usf_view_array(seed), &err));
    USF_TRY(tester_begin_download(self, sizeof image, &err));
    USF_TRY(tester_transfer(self, usf_view_array(image), &err));
    USF_TRY(tester_finish_download(self, &err));
    USF_TRY(tester_reset(self, &parts, &err));
    /* The calls that only some rounds make come last, so that a plain update is a good seed. */
    usf_ecu_traits traits = tester_read_traits(self);
    require(traits.downloads >= 1 && traits.downloads <= UINT8_MAX);
    require_safe_text(traits.hardware.text);
    return tester_hold(self, 1, &err);
}

void fuzz_one(usf_view input)
{
    usf_log_set_level(USF_LOG_AUDIT);
    usf_items parts = {&(usf_item){{"brake"}, {"fw"}, 1}, 1};
    now_ms = 0;
    unread = input;
    be_the_ecu(parts);
    unread = input;
    usf_status status = be_the_tester(parts);
    if (status != USF_UNAVAILABLE)
        accepted(status);
}
