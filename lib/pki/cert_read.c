/* Reads the certificates of a file or of bytes, in any container that bundle.h knows. */
#include "pki/bundle.h"
#include "pki/cert.h"

typedef struct {
    usf_cert_visitor *visit;
    void *context;
} recipient;

static usf_status parse_and_visit(void *context, usf_view der, usf_error *err)
{
    const recipient *to = context;
    USF_OWNED(usf_cert) *cert = NULL;
    USF_TRY(usf_cert_from_der(der, &cert, err));
    return to->visit(to->context, cert, err);
}

static usf_status visit_bundle(usf_view head, usf_fd fd, recipient to, usf_error *err)
{
    usf_bundle_visitor visitor = {"certificate", "malformed-certificate", false, parse_and_visit,
                                  &to};
    return usf_bundle_visit(head, fd, &visitor, err);
}

static usf_status collect(void *context, usf_cert *cert, usf_error *err)
{
    usf_certs *certs = context;
    USF_TRY(usf_certs_add(certs, cert, err));
    if (certs->count > USF_CERT_FILE_MAX_COUNT)
        return usf_fail(err, USF_TOO_LARGE, "too-many", "more certificates than the limit of %d",
                        USF_CERT_FILE_MAX_COUNT);
    return USF_OK;
}

usf_status usf_certs_parse(usf_view bytes, usf_certs *out, usf_error *err)
{
    return visit_bundle(bytes, -1, (recipient){collect, out}, err);
}

usf_status usf_certs_read_file(const char *path, usf_certs *out, usf_error *err)
{
    USF_OWNED(usf_buf) bytes = {0};
    USF_TRY(usf_file_read(path, USF_CERT_FILE_MAX_SIZE, &bytes, err));
    return usf_within(usf_certs_parse(usf_buf_view(&bytes), out, err), err, "%s", path);
}

usf_status usf_certs_visit_file(const char *path, usf_cert_visitor *visit, void *context,
                                usf_error *err)
{
    USF_OWNED(usf_fd) fd = -1;
    USF_TRY(usf_file_open(path, &fd, err));
    uint64_t size = 0;
    USF_TRY(usf_within(usf_fd_size(fd, &size, err), err, "%s", path));
    uint8_t head[4];
    size_t len = 0;
    USF_TRY(usf_within(usf_fd_read(fd, head, sizeof head, &len, err), err, "%s", path));
    recipient to = {visit, context};
    return usf_within(visit_bundle((usf_view){head, len}, fd, to, err), err, "%s", path);
}
