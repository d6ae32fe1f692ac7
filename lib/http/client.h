/* An HTTPS client for one service and its replicas, with kept-alive connections. Thread-safe. */
#pragma once

#include "http/problem.h"
#include "pki/trust.h"

#define USF_MAX_REPLICAS 16

/* All but the URLs are borrowed, and must outlive the client. */
typedef struct {
    const char *name;                   /* For messages, such as "the PSS". */
    const char *urls[USF_MAX_REPLICAS]; /* Base URLs; NULL after the last. */
    /* With a role, the link is TLS 1.3, and the server must have that role under `trust` and the
     * URL's host name. With none, any http or https URL is fetched as a browser would, which
     * suits content that is verified by its digest. */
    const char *server_role;
    const usf_trust *trust;
    EVP_PKEY *key; /* Our own identity. May be NULL. */
    const usf_certs *chain;
    /* While the service is unavailable, each replica is tried once, and then again with backoff
     * until this long after the first try, but never sooner than its Retry-After asks. Every
     * request must therefore be safe to repeat. */
    int64_t retry_ms;
    bool retries_stalls; /* That time counts from the first failure, however late it comes. */
    bool direct;         /* Even with no role, use no proxy and follow no redirect. */
    const char *proxy;   /* An http:// URL, which no message shows. May be NULL. */
    int64_t connect_ms;  /* For a connection with its handshake; 0 for 5 s. */
    int64_t least_rate;  /* In bytes a second; a slower server counts as silent. 0 for 1. */
} usf_http_peer;

typedef struct usf_http_client usf_http_client;
void usf_http_client_free(usf_http_client *client);
USF_DEFINE_OWNED(usf_http_client, usf_http_client_free)
usf_status usf_http_client_new(const usf_http_peer *peer, usf_http_client **out, usf_error *err);

typedef struct {
    const char *method;
    const char *target; /* A path under the base URL, or a whole URL. */
    const char *content_type;
    usf_view body;
    const char *request_id; /* May be NULL. */
    int64_t timeout_ms;     /* How long the server may be silent; 0 for 30 s. */
    long *http_status;      /* If not NULL, gets the status of each whole answer. */
    bool *may_be_cut; /* If not NULL, says whether only the connection's end ended the answer. */
} usf_http_call;

/* Appends the answer's body, within the buffer's limit. A problem document becomes the error. */
usf_status usf_http_send(usf_http_client *client, const usf_http_call *call, usf_buf *out,
                         usf_error *err);

/* A file on its way. The caller verifies it; `size` and `begins` only keep what is plainly
 * something else, such as a captive portal's page, out of the sink. */
typedef struct {
    const char *url;
    uint64_t size; /* 0 if it is not known. The sink must then end an endless answer. */
    usf_view begins;
    usf_sink sink;
    uint64_t received; /* The sink has had this many bytes, perhaps before the call. */
    int64_t timeout_ms;
    char *moved_to; /* Where a redirect that was not followed leads, for the caller to free. */
} usf_http_file;

/* Gives the sink each further byte of the file once, in order. It asks for the rest again until
 * `retry_ms` has passed below the least rate. USF_REJECTED, "wrong-size", if the server's file has
 * another size. */
usf_status usf_http_download(usf_http_client *client, usf_http_file *file, usf_error *err);
