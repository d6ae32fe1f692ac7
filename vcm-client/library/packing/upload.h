/* Streams plaintext through the PSA to be encrypted with a preparation round's key. It keeps a few
 * requests of bounded size under way, each in a thread of its own, and writes the encrypted
 * segments in order. Only one thread may use an upload, and after a failure only free it. */
#pragma once

#include "api/psa.h"

typedef struct vcm_upload vcm_upload;
/* Waits for the requests that are under way. */
void vcm_upload_free(vcm_upload *upload);
USF_DEFINE_OWNED(vcm_upload, vcm_upload_free)

/* `sealed` gets the encrypted segments, in the caller's thread, from within the two functions
 * below. */
usf_status vcm_upload_new(usf_api psa, const usf_id *round, usf_sink sealed, vcm_upload **out,
                          usf_error *err);
/* Copies the bytes. A failure may be that of an earlier request. */
usf_status vcm_upload_write(vcm_upload *upload, usf_view plaintext, usf_error *err);
/* Ends the stream, which must not be empty, and waits until all of it is written. */
usf_status vcm_upload_finish(vcm_upload *upload, usf_error *err);
