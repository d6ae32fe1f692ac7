#include "gateway/client.h"

#include "base/refusals.h"
#include "token/openssl.h"

#include <string.h>

#define SIGNED_TYPE "application/cms"
#define ANSWER_MAX_SIZE (256 * USF_KIB)
#define MAX_GATEWAY_REDIRECTS 5
#define FIRST_PAUSE_MS 100
#define LONGEST_PAUSE_MS 2000
/* The readiness command's yes goes stale while the vehicle asks about a recall. */
#define RECALL_CHECK_MS 5000

struct gateway {
    const vehicle_config *config;
    EVP_PKEY *key;
    usf_http_client *mutual; /* Talks only to a server that the Producer certified as a gateway. */
    usf_http_client *public; /* Shows no identity, and takes only what is verified by digest. */
    long http_status;        /* Of the gateway's last answer. */
    bool may_be_cut;
};

void gateway_close(gateway *self)
{
    if (!self)
        return;
    usf_http_client_free(self->public);
    usf_http_client_free(self->mutual);
    EVP_PKEY_free(self->key);
    free(self);
}

usf_status gateway_open(const vehicle_config *config, const security *agent, gateway **out,
                        usf_error *err)
{
    USF_OWNED(gateway) *self = NULL;
    USF_TRY(usf_new(&self, 1, err));
    self->config = config;
    const usf_identity *identity = security_tls_identity(agent);
    USF_TRY(usf_key_ref_pooled(identity->key, &self->key, err));
    usf_http_peer public = {
        .name = "the repository",
        .retry_ms = config->gateway_timeout_ms,
        .retries_stalls = true,
        .proxy = config->proxy_url,
        .connect_ms = config->gateway_timeout_ms,
        .least_rate = config->least_rate,
    };
    usf_http_peer mutual = public;
    mutual.name = "the gateway";
    mutual.urls[0] = config->gateway_url;
    mutual.server_role = "gateway";
    mutual.trust = security_producer(agent);
    mutual.key = self->key;
    mutual.chain = &identity->chain;
    USF_TRY(usf_http_client_new(&mutual, &self->mutual, err));
    USF_TRY(usf_http_client_new(&public, &self->public, err));
    *out = USF_TAKE(self);
    return USF_OK;
}

static usf_status call(gateway *self, const char *method, const char *path, usf_view body,
                       int64_t deadline_ms, usf_buf *out, usf_error *err)
{
    USF_TRY(usf_node_require(usf_node_get(self->config->root, "gateway"), err));
    usf_http_call request = {method,
                             path,
                             body.len ? SIGNED_TYPE : NULL,
                             body,
                             .timeout_ms = self->config->gateway_timeout_ms,
                             .http_status = &self->http_status,
                             .may_be_cut = &self->may_be_cut,
                             .deadline_ms = deadline_ms};
    out->limit = ANSWER_MAX_SIZE;
    return usf_within(usf_http_send(self->mutual, &request, out, err), err, "%s %s", method, path);
}

static usf_status post(gateway *self, const char *path, usf_view document, usf_error *err)
{
    USF_OWNED(usf_buf) ignored = {0};
    return call(self, "POST", path, document, 0, &ignored, err);
}

static usf_status refuse_if_recalled(const json_t *order, usf_error *err)
{
    if (strcmp(usf_json_peek(order, "state"), "failed") != 0 ||
        strcmp(usf_json_peek(order, "code"), PACKAGE_RECALLED) != 0)
        return USF_OK;
    return usf_fail(err, USF_CONFLICT, PACKAGE_RECALLED, "the gateway says: %s",
                    usf_json_peek(order, "detail"));
}

/* Leaves `out` empty while the order is queued, or if the answer seems to have broken off. */
static usf_status read_state(usf_view answer, bool may_be_cut, usf_buf *out, usf_error *err)
{
    USF_OWNED(json_t) *order = NULL;
    usf_status status = usf_json_parse(answer, &order, err);
    const char *state = usf_json_peek(order, "state");
    if (strcmp(state, "queued") == 0 || (status != USF_OK && may_be_cut))
        return USF_OK;
    USF_TRY(refuse_if_recalled(order, err));
    if (strcmp(state, "failed") == 0)
        return usf_fail(err, USF_REJECTED, "order-failed",
                        "the gateway says that the order failed (%s): %s",
                        usf_json_peek(order, "code"), usf_json_peek(order, "detail"));
    if (status == USF_OK && strcmp(state, "ready") == 0 &&
        usf_json_bytes(order, "vuup_url", out, err) == USF_OK && out->len > 0)
        return USF_OK;
    return usf_fail(err, USF_REJECTED, "unsigned-answer",
                    "the gateway's answer (state \"%s\") has no signed VUUP URL; only a signed "
                    "package can say that the vehicle is up to date",
                    state);
}

usf_status gateway_order(gateway *self, usf_view signed_order, const usf_id *nonce, usf_buf *out,
                         usf_error *err)
{
    USF_TRY(post(self, "/v1/orders", signed_order, err));
    USF_OWNED(char) *path = NULL;
    USF_TRY(usf_format(&path, err, "/v1/orders/%s", usf_id_hex(nonce).text));
    int64_t deadline_ms = usf_clock_ms() + self->config->gateway_timeout_ms;
    for (int64_t pause_ms = FIRST_PAUSE_MS; usf_clock_ms() < deadline_ms;) {
        USF_OWNED(usf_buf) answer = {0};
        USF_TRY(call(self, "GET", path, (usf_view){0}, 0, &answer, err));
        USF_TRY(read_state(usf_buf_view(&answer), self->may_be_cut, out, err));
        if (out->len > 0)
            return USF_OK;
        usf_sleep_ms(pause_ms);
        pause_ms = pause_ms < LONGEST_PAUSE_MS / 2 ? 2 * pause_ms : LONGEST_PAUSE_MS;
    }
    usf_error_set(err, USF_UNAVAILABLE, "order-pending",
                  "the order is still queued, so it is not known whether there is an update");
    return usf_hint(err, "run the update again; it asks about the same order");
}

usf_status gateway_check_recall(gateway *self, const usf_id *nonce, usf_error *err)
{
    USF_OWNED(char) *path = NULL;
    USF_OWNED(usf_buf) answer = {0};
    USF_OWNED(json_t) *order = NULL;
    USF_TRY(usf_format(&path, err, "/v1/orders/%s", usf_id_hex(nonce).text));
    USF_TRY(call(self, "GET", path, (usf_view){0}, usf_clock_ms() + RECALL_CHECK_MS, &answer, err));
    USF_TRY(usf_json_parse(usf_buf_view(&answer), &order, err));
    return refuse_if_recalled(order, err);
}

static bool is_under(const char *base, const char *url)
{
    size_t len = base ? strlen(base) : 0;
    return len > 0 && strncmp(url, base, len) == 0 && (base[len - 1] == '/' || url[len] == '/');
}

usf_status gateway_fetch(gateway *self, usf_http_file file, usf_error *err)
{
    file.timeout_ms = self->config->gateway_timeout_ms;
    USF_OWNED(char) *elsewhere = NULL;
    for (int redirects = 0;; redirects++) {
        bool is_ours = is_under(self->config->gateway_url, file.url);
        usf_status status = usf_http_download(is_ours ? self->mutual : self->public, &file, err);
        char_cleanup(&elsewhere);
        file.url = elsewhere = USF_TAKE(file.moved_to);
        if (!elsewhere || redirects == MAX_GATEWAY_REDIRECTS)
            return status;
    }
}

usf_status gateway_report(gateway *self, usf_view signed_report, report_outcome *outcome,
                          usf_error *err)
{
    self->http_status = 0;
    usf_status status = post(self, "/v1/reports", signed_report, err);
    if (status == USF_OK)
        *outcome = REPORT_FINAL;
    else if (self->http_status / 100 != 4 || !usf_status_is_refusal(status) ||
             status == USF_UNAUTHENTICATED)
        *outcome = REPORT_UNDELIVERED;
    else
        *outcome = usf_error_class(err) == USF_VERDICT ? REPORT_FINAL : REPORT_DEFERRED;
    return status;
}
