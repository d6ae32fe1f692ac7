/* Streams plaintext through the PSA in bounded requests, several at a time, and writes the sealed
 * segments in order. */
#pragma once

#include "api/psa.h"

typedef struct vcm_upload vcm_upload;
/* Waits for the requests that are under way. */
void vcm_upload_free(vcm_upload *upload);
USF_DEFINE_OWNED(vcm_upload, vcm_upload_free)

usf_status vcm_upload_new(usf_api psa, const usf_id *round, usf_sink sealed, vcm_upload **out,
                          usf_error *err);
usf_status vcm_upload_write(vcm_upload *upload, usf_view plaintext, usf_error *err);
/* Ends the stream, which must not be empty. */
usf_status vcm_upload_finish(vcm_upload *upload, usf_error *err);
