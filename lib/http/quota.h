/* What each caller of a server holds: connections, places in the handler, and memory for bodies. A
 * caller is a client certificate. Thread-safe. Private to lib/http. */
#pragma once

#include "base/digest.h"

/* A server's totals, and one caller's part of them. */
typedef struct usf_quotas usf_quotas;
typedef struct usf_quota usf_quota;

usf_status usf_quotas_new(size_t max_requests, size_t max_body_bytes, usf_quotas **out,
                          usf_error *err);
/* Every connection must have left. */
void usf_quotas_free(usf_quotas *all);

/* Counts a connection to the caller with this name, and lends the caller's quota until the matching
 * usf_quota_leave. It returns NULL if memory runs out. */
usf_quota *usf_quota_join(usf_quotas *all, const usf_digest *name);
void usf_quota_leave(usf_quota *quota);
size_t usf_quota_connections(const usf_quota *quota);

/* Waits for a place in the handler, and returns false if none comes in time. After a true, call
 * usf_quota_end_request. */
bool usf_quota_begin_request(usf_quota *quota, int64_t timeout_ms);
void usf_quota_end_request(usf_quota *quota);

/* Takes memory for a body. It does not wait, and returns false if that would be more than the
 * caller's fair share. */
bool usf_quota_take_bytes(usf_quota *quota, size_t count);
void usf_quota_return_bytes(usf_quota *quota, size_t count);
