/* A running PSS, PSA or CMS. */
#pragma once

#include "http/server.h"
#include "ledger/ledger.h"
#include "service/statistics.h"

/* A TLS or audit key. It is kept until exit, since a connection or a chain may still use it. */
typedef struct usf_own_key {
    struct usf_own_key *older;
    usf_identity identity;
    EVP_PKEY *for_openssl;
} usf_own_key;

typedef struct {
    const usf_daemon *daemon;
    const char *config_path;
    usf_token *token;
    usf_own_key *tls;
    usf_own_key *audit;
    usf_db *db;
    usf_ledger *ledger;
    usf_http_server *server;
    int64_t next_hourly_ms;
    pthread_mutex_t replacing; /* Held while the next snapshot is made. */
    pthread_mutex_t mutex;     /* Guards the pointer. */
    usf_snapshot *snapshot;
    usf_vitals vitals;
} usf_service;

usf_status usf_service_run(const usf_daemon *daemon, const char *config_path, usf_error *err);

/* A reference to the current snapshot. */
usf_snapshot *usf_service_snapshot(usf_service *service);
/* Replaces the snapshot if the trust counter has moved. */
usf_status usf_service_refresh(usf_service *service, usf_error *err);

/* The HTTP server's callbacks. */
usf_http_allowance usf_service_admit(void *service, const usf_http_request *request);
void usf_service_handle(void *service, const usf_http_request *request,
                        usf_http_response *response);
