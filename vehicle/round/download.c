#include "round/download.h"

#include "base/refusals.h"
#include "http/url.h"

#include <unistd.h>

#define HOLDER "cda"
#define DER_SEQUENCE "\x30"

void verified_package_cleanup(verified_package *self)
{
    usf_vuup_cleanup(&self->vuup);
    usf_downloads_cleanup(&self->files);
    free(self->signed_at);
    usf_sets_cleanup(&self->sets);
}

static usf_status check_size(uint64_t size, uint64_t signed_size, usf_error *err)
{
    if (size == signed_size)
        return USF_OK;
    return usf_fail(err, USF_REJECTED, "wrong-size",
                    "it has %llu bytes, %s the %llu that were signed for", (unsigned long long)size,
                    size > signed_size ? "and is longer than" : "not",
                    (unsigned long long)signed_size);
}

static usf_status read_from(const char *path, usf_http_file file, usf_error *err)
{
    USF_OWNED(usf_fd) source = -1;
    USF_TRY(usf_file_open(path, &source, err));
    uint64_t size = 0;
    if (file.size && usf_fd_size(source, &size, &(usf_error){0}) == USF_OK)
        USF_TRY(check_size(size, file.size, err));
    if (file.received > 0 && lseek(source, (off_t)file.received, SEEK_SET) < 0)
        return usf_fail_errno(err, USF_MALFORMED, "cannot-read", "%s: cannot seek", path);
    return usf_fd_stream(source, file.size ? file.size - file.received : UINT64_MAX, file.sink,
                         NULL, err);
}

static usf_status fetch(vehicle *self, usf_http_file file, usf_error *err)
{
    USF_OWNED(char) *path = NULL;
    USF_TRY(usf_url_file_path(file.url, &path, err));
    if (path)
        return read_from(path, file, err);
    USF_TRY(vehicle_go_online(self, err));
    return gateway_fetch(self->gateway, file, err);
}

static usf_status locate_package(vehicle *self, usf_vuup_url *out, usf_error *err)
{
    USF_OWNED(usf_buf) answer = {0};
    USF_TRY(vehicle_go_online(self, err));
    USF_TRY(gateway_order(self->gateway, usf_buf_view(&self->log.signed_order),
                          &self->log.order.round.nonce, &answer, err));
    self->order_is_packed = true;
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
    usf_http_file file = {location.url, 0, usf_view_text(DER_SEQUENCE), usf_buf_sink(out)};
    USF_TRY(usf_within(fetch(self, file, err), err, "the package"));
    usf_digest digest;
    USF_TRY(usf_sha256(usf_buf_view(out), &digest, err));
    if (!usf_digest_equal(&digest, &location.sha256))
        return usf_fail(err, USF_REJECTED, "wrong-digest",
                        "%s is not the package that the Producer signed for this order",
                        location.url);
    return USF_OK;
}

usf_status download_verify_package(vehicle *self, const usf_buf *package, verified_package *out,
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

static usf_status store(void *stored, usf_view bytes, usf_error *err)
{
    return usf_within(usf_fd_write(*(usf_fd *)stored, bytes, err), err, "local storage");
}

static usf_status fetch_rest(vehicle *self, const char *repository, const usf_download *wanted,
                             usf_fd stored, usf_error *err)
{
    usf_http_file file = {
        wanted->url, (uint64_t)wanted->size, usf_view_text(USF_STREAM_MAGIC), {store, &stored}};
    USF_TRY(usf_fd_size(stored, &file.received, err));
    if (file.received >= file.size)
        return USF_OK;
    USF_TRY(storage_check_room(self->storage, file.size - file.received, err));
    if (!repository)
        return fetch(self, file, err);
    USF_OWNED(char) *path = NULL;
    USF_TRY(usf_format(&path, err, "%s/%s", repository, usf_digest_hex(&wanted->sha256).text));
    return read_from(path, file, err);
}

/* USF_REJECTED, "wrong-digest", if the stored bytes are at fault, and not the storage or the
 * clock. */
static usf_status verify_file(vehicle *self, const usf_download *wanted, usf_fd stored,
                              usf_time *signed_at, usf_error *err)
{
    USF_OWNED(usf_encased) encased = {0};
    if (usf_encased_locate(stored, &encased, err) != USF_OK)
        return usf_error_class(err) != USF_VERDICT
                   ? usf_failure(err)
                   : usf_fail(err, USF_REJECTED, "wrong-digest",
                              "it is not the file that the Producer signed for: %s", err->message);
    USF_OWNED(usf_envelope) envelope = {0};
    USF_TRY(usf_encased_verify(&encased, security_producer(self->security), &wanted->sha256,
                               &envelope, err));
    USF_TRY(check_size(encased.file_size, (uint64_t)wanted->size, err));
    *signed_at = usf_claims_supplier_time(&envelope.claims);
    return USF_OK;
}

/* Only a wrong digest empties the stored file. After any other failure it can be continued. */
static usf_status download_file(vehicle *self, const char *repository, const usf_download *wanted,
                                usf_time *signed_at, usf_error *err)
{
    USF_OWNED(usf_fd) stored = -1;
    uint64_t size = 0;
    USF_TRY(storage_open_download(self->storage, &wanted->sha256, &stored, err));
    USF_TRY(usf_fd_size(stored, &size, err));
    for (bool resumed = size > 0;; resumed = false) {
        USF_TRY(fetch_rest(self, repository, wanted, stored, err));
        usf_status status = verify_file(self, wanted, stored, signed_at, err);
        if (status == USF_OK || !usf_error_is(err, "wrong-digest"))
            return status;
        /* What was there before may have been damaged by a power cut, so start afresh once. */
        if (ftruncate(stored, 0) != 0 || !resumed)
            return status;
    }
}

usf_status download_software(vehicle *self, const char *repository, verified_package *out,
                             usf_error *err)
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
