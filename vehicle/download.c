#include "download.h"

#include "http/url.h"

#include <unistd.h>

#define HOLDER "cda"

void delivery_cleanup(delivery *self)
{
    usf_vuup_cleanup(&self->vuup);
    usf_downloads_cleanup(&self->files);
    free(self->signed_at);
}

static usf_status read_from(const char *path, uint64_t offset, usf_sink sink, usf_error *err)
{
    USF_OWNED(usf_fd) file = -1;
    USF_TRY(usf_file_open(path, &file, err));
    if (offset > 0 && lseek(file, (off_t)offset, SEEK_SET) < 0)
        return usf_fail_errno(err, USF_MALFORMED, "cannot-read", "%s: cannot seek", path);
    return usf_fd_stream(file, UINT64_MAX, sink, NULL, err);
}

static usf_status fetch(vehicle *self, const char *url, uint64_t offset, usf_sink sink,
                        usf_error *err)
{
    USF_OWNED(char) *path = NULL;
    USF_TRY(usf_url_file_path(url, &path, err));
    if (path)
        return read_from(path, offset, sink, err);
    USF_TRY(vehicle_go_online(self, err));
    return gateway_fetch(self->gateway, url, offset, sink, err);
}

static usf_status locate_package(vehicle *self, usf_vuup_url *out, usf_error *err)
{
    USF_OWNED(usf_buf) answer = {0};
    USF_TRY(vehicle_go_online(self, err));
    USF_TRY(gateway_order(self->gateway, usf_buf_view(&self->log.signed_order),
                          &self->log.order.round.nonce, &answer, err));
    USF_OWNED(usf_envelope) envelope = {0};
    USF_TRY(
        usf_within(security_verify(self->security, USF_MATERIAL_VUUP_URL, &answer, &envelope, err),
                   err, "the gateway's answer"));
    return usf_vuup_url_read(usf_buf_view(&envelope.content), out, err);
}

usf_status download_package(vehicle *self, usf_buf *out, usf_error *err)
{
    usf_vuup_url location;
    USF_TRY(locate_package(self, &location, err));
    out->limit = USF_PACKAGE_MAX_SIZE;
    USF_TRY(usf_within(fetch(self, location.url, 0, usf_buf_sink(out), err), err, "the package"));
    usf_digest digest;
    USF_TRY(usf_sha256(usf_buf_view(out), &digest, err));
    if (!usf_digest_equal(&digest, &location.sha256))
        return usf_fail(err, USF_REJECTED, "wrong-digest",
                        "%s is not the package that the Producer signed for this order",
                        location.url);
    return USF_OK;
}

usf_status download_verify_package(vehicle *self, const usf_buf *package, delivery *out,
                                   usf_error *err)
{
    USF_OWNED(usf_envelope) outer = {0};
    usf_vuup *vuup = &out->vuup;
    USF_TRY(security_verify(self->security, USF_MATERIAL_VUUP, package, &outer, err));
    USF_TRY(usf_vuup_read(usf_buf_view(&outer.content), vuup, err));
    USF_TRY(security_add_certificates(self->security, &outer.certificates, err));
    USF_TRY(security_add_certificates(self->security, &vuup->certificates, err));

    const struct {
        usf_material material;
        const usf_buf *der;
    } members[] = {
        {USF_MATERIAL_DOWNLOAD_INSTRUCTIONS, &vuup->download_instructions},
        {USF_MATERIAL_DKM, &vuup->dkm},
        {USF_MATERIAL_INSTALLATION_INSTRUCTIONS, &vuup->installation_instructions},
        {USF_MATERIAL_IKM, &vuup->ikm},
    };
    for (size_t i = 0; i < USF_COUNT(members); i++) {
        USF_OWNED(usf_envelope) inner = {0};
        USF_TRY(security_verify(self->security, members[i].material, members[i].der, &inner, err));
    }
    return USF_OK;
}

/* One encased file on its way into local storage. */
typedef struct {
    const usf_download *wanted;
    const char *repository;
    usf_fd stored;
    uint64_t size;
} transfer;

static usf_status store(void *context, usf_view bytes, usf_error *err)
{
    transfer *file = context;
    if (bytes.len > (uint64_t)file->wanted->size - file->size)
        return usf_fail(err, USF_REJECTED, "wrong-size",
                        "it is longer than the %lld bytes that the Producer signed for",
                        (long long)file->wanted->size);
    file->size += bytes.len;
    return usf_within(usf_fd_write(file->stored, bytes, err), err, "local storage");
}

static usf_status fetch_rest(vehicle *self, transfer *file, usf_error *err)
{
    usf_sink sink = {store, file};
    if (!file->repository)
        return fetch(self, file->wanted->url, file->size, sink, err);
    USF_OWNED(char) *path = NULL;
    USF_TRY(usf_format(&path, err, "%s/%s", file->repository,
                       usf_digest_hex(&file->wanted->sha256).text));
    return read_from(path, file->size, sink, err);
}

static usf_status complete_file(vehicle *self, transfer *file, usf_time *signed_at, usf_error *err)
{
    const usf_download *wanted = file->wanted;
    if (file->size < (uint64_t)wanted->size)
        USF_TRY(fetch_rest(self, file, err));
    if (file->size != (uint64_t)wanted->size)
        return usf_fail(err, USF_REJECTED, "wrong-size",
                        "it has %llu bytes, not the %lld that the Producer signed for",
                        (unsigned long long)file->size, (long long)wanted->size);

    USF_OWNED(usf_encased) encased = {0};
    if (usf_encased_locate(file->stored, &encased, err) != USF_OK)
        return usf_fail(err, USF_REJECTED, "wrong-digest",
                        "it is not the file that the Producer signed for: %s", err->message);
    USF_OWNED(usf_envelope) envelope = {0};
    USF_TRY(usf_encased_verify(&encased, security_producer(self->security), &wanted->sha256,
                               &envelope, err));
    *signed_at = usf_claims_supplier_time(&envelope.claims);
    return USF_OK;
}

static usf_status download_file(vehicle *self, const char *repository, const usf_download *wanted,
                                usf_time *signed_at, usf_error *err)
{
    USF_OWNED(usf_fd) stored = -1;
    USF_TRY(storage_open_download(self->storage, &wanted->sha256, &stored, err));
    transfer file = {wanted, repository, stored};
    USF_TRY(usf_fd_size(stored, &file.size, err));
    for (bool resumed = file.size > 0;; resumed = false) {
        usf_status status = complete_file(self, &file, signed_at, err);
        if (!usf_status_is_refusal(status))
            return status;
        file.size = 0;
        /* What was there before may have been damaged by a power cut, so start afresh once. */
        if (ftruncate(stored, 0) != 0 || !resumed)
            return status;
    }
}

usf_status download_software(vehicle *self, const char *repository, delivery *out, usf_error *err)
{
    USF_OWNED(usf_buf) instructions = {0};
    USF_TRY(security_associate(self->security, USF_MATERIAL_DKM, &out->vuup.dkm, err));
    USF_TRY(security_unseal(self->security, HOLDER, USF_MATERIAL_DOWNLOAD_INSTRUCTIONS,
                            &out->vuup.download_instructions, &instructions, err));
    USF_TRY(usf_downloads_read(usf_buf_view(&instructions), &out->files, err));

    USF_TRY(storage_prune(self->storage, &out->files, err));
    USF_TRY(usf_new(&out->signed_at, out->files.count + 1, err));
    for (size_t i = 0; i < out->files.count; i++) {
        const usf_download *file = &out->files.items[i];
        USF_TRY(usf_within(download_file(self, repository, file, &out->signed_at[i], err), err,
                           "the encased file of %s version %lld", file->part.text,
                           (long long)file->version));
    }
    return USF_OK;
}
