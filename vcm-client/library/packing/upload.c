#include "packing/upload.h"

#define IN_FLIGHT 4
#define REQUEST_SIZE ((size_t)USF_MAX_SEGMENTS * USF_STREAM_SEGMENT_SIZE)

typedef struct {
    const vcm_upload *upload;
    pthread_t thread;
    bool running;
    usf_buf plaintext;
    usf_segments segments;
    usf_buf sealed;
    usf_error outcome;
} request;

struct vcm_upload {
    usf_api psa;
    usf_id round;
    usf_sink sealed;
    uint64_t sent; /* Requests so far. The next is being filled. */
    request requests[IN_FLIGHT];
};

void vcm_upload_free(vcm_upload *upload)
{
    for (size_t i = 0; i < IN_FLIGHT; i++) {
        if (upload->requests[i].running)
            pthread_join(upload->requests[i].thread, NULL);
        usf_buf_cleanup(&upload->requests[i].plaintext);
        usf_buf_cleanup(&upload->requests[i].sealed);
    }
    free(upload);
}

usf_status vcm_upload_new(usf_api psa, const usf_id *round, usf_sink sealed, vcm_upload **out,
                          usf_error *err)
{
    USF_TRY(usf_new(out, 1, err));
    **out = (vcm_upload){psa, *round, sealed};
    for (size_t i = 0; i < IN_FLIGHT; i++)
        (*out)->requests[i] = (request){*out, .sealed.limit = 2 * REQUEST_SIZE};
    return USF_OK;
}

static void *perform(void *context)
{
    request *self = context;
    self->outcome.status = usf_psa_seal_segments(self->upload->psa, &self->upload->round,
                                                 &self->segments, &self->sealed, &self->outcome);
    return NULL;
}

/* Waits for the request, writes its answer, and makes it ready for reuse. */
static usf_status collect(vcm_upload *upload, request *done, usf_error *err)
{
    if (!done->running)
        return USF_OK;
    pthread_join(done->thread, NULL);
    done->running = false;
    if (done->outcome.status != USF_OK) {
        *err = done->outcome;
        return usf_failure(err);
    }
    USF_TRY(upload->sealed.write(upload->sealed.context, usf_buf_view(&done->sealed), err));
    usf_buf_truncate(&done->plaintext, 0);
    usf_buf_truncate(&done->sealed, 0);
    return USF_OK;
}

static request *filling(vcm_upload *upload)
{
    return &upload->requests[upload->sent % IN_FLIGHT];
}

static usf_status send_filled(vcm_upload *upload, bool ends_stream, usf_error *err)
{
    request *next = filling(upload);
    next->segments = (usf_segments){upload->sent++ * USF_MAX_SEGMENTS, ends_stream,
                                    usf_buf_view(&next->plaintext)};
    next->running = pthread_create(&next->thread, NULL, perform, next) == 0;
    if (!next->running)
        return usf_fail(err, USF_UNAVAILABLE, "out-of-memory", "cannot start a thread");
    return collect(upload, filling(upload), err);
}

usf_status vcm_upload_write(vcm_upload *upload, usf_view plaintext, usf_error *err)
{
    while (plaintext.len) {
        /* A full request is sent only when another byte comes, since the stream's last request must
         * be marked as such. */
        if (filling(upload)->plaintext.len == REQUEST_SIZE)
            USF_TRY(send_filled(upload, false, err));
        usf_buf *room = &filling(upload)->plaintext;
        usf_view piece = usf_view_slice(plaintext, 0, REQUEST_SIZE - room->len);
        USF_TRY(usf_buf_append(room, piece, err));
        plaintext = usf_view_slice(plaintext, piece.len, SIZE_MAX);
    }
    return USF_OK;
}

usf_status vcm_upload_finish(vcm_upload *upload, usf_error *err)
{
    USF_TRY(send_filled(upload, true, err));
    for (size_t i = 1; i < IN_FLIGHT; i++)
        USF_TRY(collect(upload, &upload->requests[(upload->sent + i) % IN_FLIGHT], err));
    return USF_OK;
}
