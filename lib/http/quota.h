/* What each caller of a server has: connections, requests in the handler, and memory for bodies.
 * Thread-safe. */
#pragma once

#include "base/digest.h"

typedef struct usf_shares usf_shares;
typedef struct usf_share usf_share;

usf_status usf_shares_new(size_t max_requests, size_t max_body_bytes, usf_shares **out,
                          usf_error *err);
/* Every connection must have left. */
void usf_shares_free(usf_shares *all);

/* Counts a connection to the caller with this name. Returns NULL if memory runs out. */
usf_share *usf_share_join(usf_shares *all, const usf_digest *name);
void usf_share_leave(usf_share *share);
size_t usf_share_connections(const usf_share *share);

/* Waits for a place in the handler. Callers take turns, and one caller's requests keep their order.
 * False if there is none in time. */
bool usf_share_begin_request(usf_share *share, int64_t timeout_ms);
void usf_share_end_request(usf_share *share);

/* False, at once, if the caller may not hold so many more. */
bool usf_share_take_bytes(usf_share *share, size_t count);
void usf_share_return_bytes(usf_share *share, size_t count);
