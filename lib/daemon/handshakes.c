#include "daemon/handshakes.h"

#include "base/log.h"
#include "http/tls.h"
#include "metrics/exposition.h"

#include <stdatomic.h>

/* Anyone can fail a handshake. Each stage has its own allowance of lines, so that a port scanner,
 * which fails early, cannot hide a vehicle with a bad certificate. */
#define LINES_PER_PERIOD 10
#define PERIOD_MS 60000

static const usf_metric failures = {"unisuf_tls_handshake_failures_total", "counter",
                                    "TLS handshakes that failed, by how far they came."};

static struct {
    const char *name;
    const char *cause;
    _Atomic int64_t count;
    int64_t period_end_ms;
    int lines;
} stages[USF_HANDSHAKE_DONE] = {
    [USF_HANDSHAKE_NOT_TLS] = {"not-tls", "the client sent no TLS greeting"},
    [USF_HANDSHAKE_NEGOTIATION] = {"negotiation",
                                   "the client does not offer TLS 1.3 with ECDSA on P-256"},
    [USF_HANDSHAKE_OUR_SIGNATURE] = {"our-signature",
                                     "the token did not sign, or the client did not wait for it"},
    [USF_HANDSHAKE_CLIENT_LEFT] = {"client-left",
                                   "the client did not go on; it may not trust our certificate"},
    [USF_HANDSHAKE_CLIENT_CERTIFICATE] = {"client-certificate",
                                          "the client's certificate or signature was not taken"},
};

static void log_failure(const usf_handshake *failed, int64_t count)
{
    USF_OWNED(usf_cert) *cert = NULL;
    usf_error unusable = {0};
    if (failed->certificate.len &&
        usf_cert_from_der(usf_buf_view(&failed->certificate), &cert, &unusable) == USF_OK)
        (void)usf_tls_check_client(cert, &unusable);
    usf_cert_text subject = cert ? usf_cert_subject(cert) : (usf_cert_text){0};
    usf_log(USF_LOG_WARNING, "handshake-failed",
            json_pack("{ss ss ss sI ss* ss*}", "stage", stages[failed->stage].name, "message",
                      stages[failed->stage].cause, "address", failed->address, "count",
                      (json_int_t)count, "claimed_subject", cert ? subject.text : NULL, "cause",
                      *unusable.message ? unusable.message : NULL));
}

void usf_handshakes_note(const usf_handshake *failed)
{
    __auto_type stage = &stages[failed->stage];
    int64_t now_ms = usf_clock_ms();
    if (now_ms >= stage->period_end_ms) {
        stage->period_end_ms = now_ms + PERIOD_MS;
        stage->lines = 0;
    }
    int64_t count = ++stage->count;
    if (stage->lines == LINES_PER_PERIOD)
        return;
    stage->lines++;
    log_failure(failed, count);
}

usf_status usf_handshakes_expose(usf_buf *out, usf_error *err)
{
    USF_TRY(usf_metric_heading(&failures, out, err));
    for (size_t i = 0; i < USF_COUNT(stages); i++)
        USF_TRY(usf_metric_sample(&failures, "", USF_LABELS({"stage", stages[i].name}),
                                  (double)stages[i].count, out, err));
    return USF_OK;
}
