/* The session layer of UDS (ISO 14229-2): how long an answer may take, when a request is repeated,
 * and what keeps a session open. For one thread. USF_UNAVAILABLE, "link-failed", if trying again
 * may help; USF_REJECTED, "ecu-refused". */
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
    int64_t grace_ms; /* How much longer we wait. */

    /* Of the latest request. */
    usf_buf answer;
    uds_failure failure;
    uds_code code;     /* Of its negative answer; otherwise UDS_ACCEPTED. */
    bool was_repeated; /* The ECU may have had it twice. */

    /* The keeper, a thread, uses these between requests. */
    pthread_mutex_t mutex;
    pthread_cond_t stop;
    pthread_t keep_alive_thread;
    bool keeps_alive;
    doip_client doip;
    bool in_session;
    bool was_reset; /* An ECU that is starting may refuse anything, or give its old version. */
    int64_t idle_from_ms; /* The ECU has had nothing to do since then. */
} uds_client;

/* Borrows the configuration and the ECU. The dialog must not move afterwards. */
void uds_client_init(uds_client *self, const vehicle_config *config, const vehicle_ecu *ecu);
void uds_client_cleanup(uds_client *self);

/* Says, by a request that only reads, whether the ECU is ready. USF_UNAVAILABLE if it is not. */
typedef usf_status uds_probe(void *context, usf_error *err);
/* Connects anew, and again until the probe passes or `ready_ms` has. The probe may be NULL. */
usf_status uds_client_connect(uds_client *self, int64_t ready_ms, uds_probe *probe, void *context,
                              usf_error *err);

/* The answer must repeat the `echoed` bytes that follow the service. What comes after them is lent
 * until the next request, through `data`, which may be NULL. */
usf_status uds_client_request(uds_client *self, usf_view request, size_t echoed, usf_view *data,
                              usf_error *err);

/* From now on, answers alive checks and sends TesterPresent while the caller is busy elsewhere. */
usf_status uds_client_keep_alive(uds_client *self, usf_error *err);
