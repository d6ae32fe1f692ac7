/* The Software Repository: a directory of encased files, each named by its digest. */
#include "gateway.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#define HTTP_FIRST_ERROR 400

static usf_status unknown_file(const gateway_call *call, usf_error *err)
{
    return usf_fail(err, USF_NOT_FOUND, "unknown-software", "there is no encased file %s",
                    call->path.text[0]);
}

usf_status gateway_send_software(gateway_call *call, usf_error *err)
{
    usf_digest digest;
    if (!call->setup->repository || usf_digest_parse(call->path.text[0], &digest, err) != USF_OK)
        return unknown_file(call, err);
    USF_OWNED(char) *path = NULL;
    USF_TRY(usf_format(&path, err, "%s/%s", call->setup->repository, usf_digest_hex(&digest).text));

    usf_http_response *response = call->response;
    uint64_t size = 0;
    response->file = open(path, O_RDONLY | O_CLOEXEC);
    /* A vehicle takes 404 as final, so a directory that has gone must not look empty. */
    if (response->file < 0 && errno == ENOENT && access(call->setup->repository, F_OK) == 0)
        return unknown_file(call, err);
    if (response->file < 0)
        return usf_fail_errno(err, USF_UNAVAILABLE, "repository-unavailable", "%s", path);
    if (usf_fd_size(response->file, &size, err) != USF_OK)
        return usf_fail(err, USF_UNAVAILABLE, "repository-unavailable", "%s: %s", path,
                        err->message);
    gateway_range range;
    USF_TRY(gateway_select(call, &digest, size, &range, err));
    /* Its name is its digest, so it never changes. */
    if (response->status < HTTP_FIRST_ERROR)
        usf_http_set_header(response, "Cache-Control", "max-age=31536000, immutable");
    response->file_offset = range.offset;
    response->file_len = range.len;
    return USF_OK;
}
