/* An HTTP client for one service and its replicas, or for files at any URL. It keeps connections
 * alive, fails over between replicas, and retries. Thread-safe. */
#pragma once

#include "http/problem.h"
#include "pki/trust.h"

#define USF_MAX_REPLICAS 16

/* The server to call, and how. The URLs are copied. All else is borrowed, and must outlive the
 * client. */
typedef struct {
    const char *name;                   /* For messages, such as "the PSS". */
    const char *urls[USF_MAX_REPLICAS]; /* Base URLs; NULL after the last. */
    /* With a role, the connection is TLS 1.3. The server's certificate must be valid under `trust`,
     * have that role, and name the URL's host. With NULL, any http or https URL is fetched as a
     * browser would fetch it, which suits content that is verified by its digest. */
    const char *server_role;
    const usf_trust *trust;
    EVP_PKEY *key; /* Our own key and chain, for mutual TLS. May be NULL. */
    const usf_certs *chain;
    /* While the service is unavailable, each replica is tried once. Further tries follow, with
     * growing pauses, until this long after the first try. No replica is tried sooner than its
     * Retry-After asks. So every request must be safe to repeat. */
    int64_t retry_ms;
    /* Count `retry_ms` from the first failure, so that a stall does not use it up. */
    bool retries_stalls;
    bool direct;        /* Even with no role, use no proxy and follow no redirect. */
    const char *proxy;  /* An http:// URL, which no message shows. May be NULL. */
    int64_t connect_ms; /* For a connection with its handshake; 0 for 5 s. */
    int64_t least_rate; /* In bytes a second; a slower server counts as silent. 0 for 1. */
} usf_http_peer;

typedef struct usf_http_client usf_http_client;
void usf_http_client_free(usf_http_client *client);
USF_DEFINE_OWNED(usf_http_client, usf_http_client_free)
usf_status usf_http_client_new(const usf_http_peer *peer, usf_http_client **out, usf_error *err);

typedef struct {
    const char *method;
    const char *target; /* A path, which is sent to the replicas in turn; or a whole URL. */
    const char *content_type;
    usf_view body;
    const char *request_id; /* May be NULL. */
    int64_t timeout_ms;     /* How long the server may be silent; 0 for 30 s. */
    long *http_status;      /* If not NULL, gets the status of each whole answer. */
    /* If not NULL, it is set when the answer stated no length. Such an answer ends with its
     * connection, so it may have been cut short. */
    bool *may_be_cut;
    /* If not 0, a time of usf_clock_ms at which the call gives up, even in the middle of a try. */
    int64_t deadline_ms;
} usf_http_call;

/* Appends the body of a 2xx answer, within the buffer's limit. Any other answer becomes the error,
 * with the code and message of its problem document (problem.h). USF_UNAVAILABLE,
 * "service-unavailable", if no server answers. A replica whose certificate fails the check is
 * passed over, and is the error only if all fail it. */
usf_status usf_http_send(usf_http_client *client, const usf_http_call *call, usf_buf *out,
                         usf_error *err);

/* A download. The caller must verify the file. `size` and `begins` only keep out of the sink what
 * is plainly something else, such as a captive portal's page. */
typedef struct {
    const char *url;
    uint64_t size;   /* 0 if it is not known. The sink must then end an endless answer. */
    usf_view begins; /* The bytes that the file must begin with. May be empty. */
    usf_sink sink;
    /* How many bytes the sink has had. Set it beforehand to resume a download. */
    uint64_t received;
    int64_t timeout_ms;
    char *moved_to; /* Where a redirect that was not followed leads, for the caller to free. */
} usf_http_file;

/* Gives the sink each remaining byte of the file once, in order. When a transfer breaks off, it
 * asks for the rest. It gives up once `retry_ms` has passed without progress at the least rate.
 * USF_REJECTED, "wrong-size", if the server's file has another size. */
usf_status usf_http_download(usf_http_client *client, usf_http_file *file, usf_error *err);
