/* The session layer of UDS (ISO 14229-2): how long an answer may take, when a request is repeated,
 * and what keeps a session open. One thread calls it. USF_UNAVAILABLE, "link-failed", if trying
 * again may help; USF_REJECTED, "ecu-refused". */
#pragma once

#include "common/uds.h"
#include "tester/doip_client.h"

#define BYTES(...) usf_view_array(((const uint8_t[]){__VA_ARGS__}))

/* Why a request failed. */
typedef enum {
    UDS_FAILURE_REFUSED,
    UDS_FAILURE_BUSY,
    UDS_FAILURE_DELAYED, /* The ECU gives no seed yet. */
    UDS_FAILURE_TIMEOUT,
    UDS_FAILURE_STUCK, /* The answer stayed pending. */
    UDS_FAILURE_DISCONNECTED,
    UDS_FAILURE_TOO_LARGE,
} uds_failure;

typedef struct {
    const vehicle_config *config;
    /* What the ECU announced: the time to an answer, and to the next after UDS_PENDING. */
    int64_t p2_ms, p2_extended_ms;
    int64_t grace_ms;   /* How much longer than `p2_ms` we wait. */
    int64_t give_up_ms; /* No answer is awaited beyond this time, even if it is pending. */

    /* Of the latest request. */
    usf_buf answer;
    uds_failure failure;
    uds_code code;     /* Of its negative answer; otherwise UDS_ACCEPTED. */
    bool was_repeated; /* The ECU may have had it twice. */

    /* The keep-alive thread uses these between requests, under the mutex. */
    pthread_mutex_t mutex;
    pthread_cond_t stop;
    pthread_t keep_alive_thread;
    bool keeps_alive;
    doip_client doip;
    bool in_session;
    bool was_reset; /* An ECU that is starting may refuse anything, or give its old version. */
    int64_t idle_from_ms; /* The ECU has had nothing to do since then. */
} uds_client;

/* Borrows the configuration and the ECU, and does not connect. `self` must not move afterwards. */
void uds_client_init(uds_client *self, const vehicle_config *config, const vehicle_ecu *ecu);
void uds_client_cleanup(uds_client *self);

/* Says, by a request that only reads, whether the ECU is ready. USF_UNAVAILABLE if it is not. */
typedef usf_status uds_probe(void *context, usf_error *err);
/* Connects anew and runs the probe, which may be NULL. While a failure may be temporary, it repeats
 * both, up to one last try at the deadline `ready_ms`. */
usf_status uds_client_connect(uds_client *self, int64_t ready_ms, uds_probe *probe, void *context,
                              usf_error *err);

/* Sends a request and waits for its answer, and repeats it while the ECU is busy or after a loss.
 * The answer must repeat the `echoed` bytes that follow the service id. The rest of it is lent
 * until the next request, through `data`, which may be NULL. After a failure, see `failure` and
 * `code`. */
usf_status uds_client_request(uds_client *self, usf_view request, size_t echoed, usf_view *data,
                              usf_error *err);

/* For a read that the ECU need not know. It lends the answer likewise, or nothing if the ECU
 * refuses, or gives none within about a second. */
usf_view uds_client_ask_briefly(uds_client *self, usf_view request, size_t echoed);

/* Always fails, with USF_REJECTED, "ecu-confused". `what` is the thing that the ECU sent. */
usf_status uds_confused(const char *what, usf_error *err);

/* Starts the keep-alive thread, which lasts until the cleanup. It answers alive checks and sends
 * TesterPresent while the caller is busy elsewhere. */
usf_status uds_client_keep_alive(uds_client *self, usf_error *err);
