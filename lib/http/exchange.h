/* One request and its answer, through libcurl, with no retry. Private to lib/http. */
#pragma once

#include "http/client.h"

#include <curl/curl.h>

/* A libcurl handle with its connections. It is used for one request after another. */
typedef struct {
    const usf_http_peer *peer;
    CURL *curl;

    /* Set before a request. */
    usf_sink sink;  /* Gets the body of a 2xx answer. */
    uint64_t first; /* The first byte of the range to ask for; 0 asks for the whole. */
    bool decodes;   /* Undoes a content coding. */

    /* The outcome of the latest request. */
    long status;       /* Of a whole answer; otherwise 0. */
    int64_t wait_ms;   /* What Retry-After asks for; otherwise 0. */
    bool distrusted;   /* The server failed our check, so it was sent nothing. */
    usf_error failure; /* Set by the sink or by that check, if it ended the transfer. */

    usf_buf problem;        /* The body of an answer that is not 2xx. */
    int64_t problem_due_ms; /* When we stop reading that body. */
    bool problem_is_cut;
    char curl_message[CURL_ERROR_SIZE];
} usf_http_exchange;

/* Borrows the peer. */
usf_status usf_http_exchange_new(const usf_http_peer *peer, usf_http_exchange **out,
                                 usf_error *err);
void usf_http_exchange_free(usf_http_exchange *self);

/* Makes the call once, at `base` followed by its target. */
usf_status usf_http_exchange_run(usf_http_exchange *self, const char *base,
                                 const usf_http_call *call, usf_error *err);

/* The latest answer's status and headers. The sink may call these too. An absent header is "", and
 * a header's text is lent only until the next one is asked for. */
long usf_http_exchange_status(const usf_http_exchange *self);
const char *usf_http_exchange_header(const usf_http_exchange *self, const char *name);

/* The pause after this many failures in a row: 25 ms, growing to 1 s, less a random part that
 * keeps clients from coming back all at once. */
int64_t usf_http_pause_ms(unsigned failures);

/* download.c: the work of usf_http_download. */
usf_status usf_http_exchange_download(usf_http_exchange *self, usf_http_file *file, usf_error *err);
