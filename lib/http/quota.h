/* What each caller of a server has: connections, requests in the handler, and memory for bodies.
 * Thread-safe. */
#pragma once

#include "base/digest.h"

typedef struct usf_quotas usf_quotas;
typedef struct usf_quota usf_quota;

usf_status usf_quotas_new(size_t max_requests, size_t max_body_bytes, usf_quotas **out,
                          usf_error *err);
/* Every connection must have left. */
void usf_quotas_free(usf_quotas *all);

/* Counts a connection to the caller with this name. Returns NULL if memory runs out. */
usf_quota *usf_quota_join(usf_quotas *all, const usf_digest *name);
void usf_quota_leave(usf_quota *quota);
size_t usf_quota_connections(const usf_quota *quota);

/* Waits for a place in the handler. Callers take turns, and one caller's requests keep their order.
 * False if there is none in time. */
bool usf_quota_begin_request(usf_quota *quota, int64_t timeout_ms);
void usf_quota_end_request(usf_quota *quota);

/* False, at once, if the caller may not hold so many more. */
bool usf_quota_take_bytes(usf_quota *quota, size_t count);
void usf_quota_return_bytes(usf_quota *quota, size_t count);
