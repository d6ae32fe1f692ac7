/* Encasing, which is the paper's preparation. In a preparation round, the PSA checks the supplier's
 * signed manifest and makes a key, the image is streamed through the PSA to be encrypted, and the
 * PSS signs the result (steps 1 to 4). The file then goes into the repository, and the CMS
 * publishes the release and stores its key (steps 5 and 6). */
#include "output.h"
#include "packing/packing.h"
#include "packing/upload.h"

#include "api/pss.h"
#include "format/envelope/signed.h"
#include "format/package/encased.h"

#include <inttypes.h>
#include <string.h>
#include <unistd.h>

#define PROGRESS_BYTES (256 * (uint64_t)USF_MIB)
#define WHAT_TO_SIGN                                                                               \
    "a supplier signs not the image but a manifest: JSON of the type unisuf.software.v1, with "    \
    "the image's part, version, size and sha256"

typedef struct {
    vcm *client;
    usf_api pss, psa, cms;
    usf_round round;
    json_t *key_step;        /* The PSA's answer: the stored key, stream header and manifest. */
    usf_buf signed_manifest; /* As the PSA verified it. */
    usf_manifest manifest;
    /* The image, as it is read. */
    usf_fd image;
    usf_hasher *image_hasher;
    uint64_t image_read;
    vcm_upload *upload;
    /* The encased file, as it is written. */
    usf_output *file;
    usf_output *copy;
    usf_hasher *file_hasher;
    uint64_t file_size;
    usf_signing signing;
    usf_buf envelope;
} encasing;

static void encasing_cleanup(encasing *self)
{
    vcm_upload_cleanup(&self->upload);
    json_decref(self->key_step);
    usf_buf_cleanup(&self->signed_manifest);
    usf_fd_cleanup(&self->image);
    usf_hasher_free(self->image_hasher);
    usf_output_free(self->file);
    usf_output_free(self->copy);
    usf_hasher_free(self->file_hasher);
    usf_signature_cleanup(&self->signing.signature);
    usf_buf_cleanup(&self->envelope);
}

static usf_status write_encased(void *context, usf_view bytes, usf_error *err)
{
    encasing *self = context;
    self->file_size += bytes.len;
    USF_TRY(usf_hasher_add(self->file_hasher, bytes, err));
    if (self->copy)
        USF_TRY(usf_output_write(self->copy, bytes, err));
    return usf_output_write(self->file, bytes, err);
}

static usf_status read_image(void *context, usf_view bytes, usf_error *err)
{
    encasing *self = context;
    uint64_t before = self->image_read;
    self->image_read += bytes.len;
    if (self->image_read / PROGRESS_BYTES != before / PROGRESS_BYTES)
        vcm_progress(self->client, "encrypting: %" PRIu64 " of %" PRIu64 " MiB",
                     self->image_read / USF_MIB, (uint64_t)self->manifest.size / USF_MIB);
    USF_TRY(usf_hasher_add(self->image_hasher, bytes, err));
    return vcm_upload_write(self->upload, bytes, err);
}

static usf_status open_files(encasing *self, const char *image_path, const char *manifest_path,
                             const char *copy_path, usf_error *err)
{
    USF_OWNED(char) *path = NULL;
    if (!self->client->repository_directory)
        return usf_fail(err, USF_MALFORMED, "invalid-config",
                        "the configuration has no `repository`");
    USF_TRY(usf_file_open(image_path, &self->image, err));
    USF_TRY(usf_format(&path, err, "%s/encased", self->client->repository_directory));
    USF_TRY(usf_output_open(path, 0644, &self->file, err));
    if (copy_path)
        USF_TRY(vcm_output_open(self->client, copy_path, VCM_INPUTS(image_path, manifest_path),
                                0644, &self->copy, err));
    USF_TRY(usf_hasher_new(&self->image_hasher, err));
    return usf_hasher_new(&self->file_hasher, err);
}

static bool is_the_image(const encasing *self, usf_view content)
{
    USF_OWNED(usf_buf) image = {0};
    uint8_t *space = NULL;
    uint64_t size = 0;
    usf_error ignored;
    return content.len && usf_fd_size(self->image, &size, &ignored) == USF_OK &&
           size == content.len && usf_buf_extend(&image, content.len, &space, &ignored) == USF_OK &&
           usf_fd_read_at(self->image, 0, space, content.len, &ignored) == USF_OK &&
           usf_view_equal(usf_buf_view(&image), content);
}

static usf_status get_key(encasing *self, usf_view manifest, usf_error *err)
{
    USF_OWNED(usf_signed) *given = NULL;
    USF_OWNED(usf_signed) *verified = NULL;
    /* The file is parsed here first, so that one which is plainly no manifest leaves no round
     * behind. */
    USF_TRY(usf_signed_parse(manifest, &given, err));
    if (is_the_image(self, usf_signed_peek(given)))
        return usf_fail(err, USF_MALFORMED, "malformed-json",
                        "the supplier has signed the image itself, not a manifest");
    USF_TRY(usf_pss_open_preparation(self->pss, &self->round, err));
    USF_TRY(usf_api_post(self->psa, json_pack("{so}", "manifest", usf_json_base64(manifest)),
                         &self->key_step, err, "/v1/rounds/%s/software-key",
                         usf_id_hex(&self->round.nonce).text));
    USF_TRY(usf_json_bytes(self->key_step, "manifest", &self->signed_manifest, err));
    USF_TRY(usf_signed_parse(usf_buf_view(&self->signed_manifest), &verified, err));
    return usf_manifest_read(usf_signed_peek(verified), &self->manifest, err);
}

static usf_status check_size(const usf_manifest *manifest, uint64_t size, usf_error *err)
{
    if (size != (uint64_t)manifest->size)
        return usf_fail(err, USF_REJECTED, "image-mismatch",
                        "the image differs from its manifest: its size is not %" PRId64 " bytes",
                        manifest->size);
    return USF_OK;
}

/* The image is read once, so what is checked is what was encrypted. */
static usf_status seal_image(encasing *self, usf_error *err)
{
    uint64_t size = 0;
    if (usf_fd_size(self->image, &size, err) == USF_OK)
        USF_TRY(check_size(&self->manifest, size, err));
    USF_OWNED(usf_buf) header = {0};
    USF_TRY(usf_json_bytes(self->key_step, "header", &header, err));
    USF_TRY(write_encased(self, usf_buf_view(&header), err));

    uint8_t length[USF_ENCASED_LENGTH_SIZE];
    usf_uint_write(length, self->signed_manifest.len, sizeof length);
    USF_TRY(vcm_upload_new(self->psa, &self->round.nonce, (usf_sink){write_encased, self},
                           &self->upload, err));
    USF_TRY(vcm_upload_write(self->upload, usf_view_array(length), err));
    USF_TRY(vcm_upload_write(self->upload, usf_buf_view(&self->signed_manifest), err));
    USF_TRY(usf_fd_stream(self->image, (uint64_t)self->manifest.size + 1,
                          (usf_sink){read_image, self}, &size, err));
    USF_TRY(check_size(&self->manifest, size, err));
    usf_digest digest;
    USF_TRY(usf_hasher_digest(self->image_hasher, &digest, err));
    if (!usf_digest_equal(&digest, &self->manifest.sha256))
        return usf_fail(err, USF_REJECTED, "image-mismatch",
                        "the image differs from its manifest: its SHA-256 digest is %s, not %s",
                        usf_digest_hex(&digest).text, usf_digest_hex(&self->manifest.sha256).text);
    return vcm_upload_finish(self->upload, err);
}

static usf_status sign(encasing *self, usf_error *err)
{
    const usf_signature *signature = &self->signing.signature;
    self->signing.material = USF_MATERIAL_ENCASED_SOFTWARE;
    USF_TRY(usf_hasher_digest(self->file_hasher, &self->signing.digest, err));
    USF_TRY(usf_pss_sign(self->pss, &self->round.nonce, &self->signing, 1, err));
    USF_TRY(usf_envelope_assemble(signature, NULL, &signature->chain, &self->envelope, err));
    uint8_t length[USF_ENCASED_LENGTH_SIZE];
    usf_uint_write(length, self->envelope.len, sizeof length);
    USF_TRY(write_encased(self, usf_buf_view(&self->envelope), err));
    return write_encased(self, usf_view_array(length), err);
}

/* The file is in the repository before any vehicle can be sent to it. */
static usf_status publish(encasing *self, json_t **result, usf_error *err)
{
    usf_digest digest;
    USF_OWNED(char) *url = NULL;
    USF_OWNED(char) *path = NULL;
    USF_TRY(usf_hasher_digest(self->file_hasher, &digest, err));
    usf_hex name = usf_digest_hex(&digest);
    const char *base = self->client->repository_url;
    bool has_slash = *base && base[strlen(base) - 1] == '/';
    USF_TRY(usf_format(&url, err, "%s%s%s", base, has_slash ? "" : "/", name.text));
    USF_TRY(usf_format(&path, err, "%s/%s", self->client->repository_directory, name.text));
    USF_OWNED(json_t) *file = json_pack("{ss sI ss sI ss}", "part", self->manifest.part.text,
                                        "version", (json_int_t)self->manifest.version, "url", url,
                                        "size", (json_int_t)self->file_size, "sha256", name.text);
    USF_TRY(usf_output_rename(self->file, name.text, err));
    USF_TRY(usf_output_commit(self->file, USF_KEEP_EXISTING, err));

    json_t *release = json_pack("{sO sO sO so ss}", "file", file, "manifest",
                                json_object_get(self->key_step, "manifest"), "key",
                                json_object_get(self->key_step, "key"), "envelope",
                                usf_json_base64(usf_buf_view(&self->envelope)), "stream_sha256",
                                usf_digest_hex(&self->signing.digest).text);
    USF_OWNED(json_t) *published = NULL;
    usf_status status = usf_api_post(self->cms, release, &published, err, "/v1/rounds/%s/release",
                                     usf_id_hex(&self->round.nonce).text);
    /* Only a refusal proves that the release was not published. After any other failure it may have
     * been, so the file stays. */
    if (usf_status_is_refusal(status))
        unlink(path);
    USF_TRY(status);
    if (json_object_get(published, "first_published"))
        vcm_warn(self->client, file,
                 "the supplier's certificate has expired, and is judged as of %s. Only "
                 "vehicles whose orders declare `first_published` get this file; for all others, "
                 "have the supplier sign the manifest anew",
                 usf_json_peek(published, "first_published"));
    if (self->manifest.ignores_hardware)
        vcm_warn(self->client, file,
                 "the manifest's \"hardware\" has no effect, so the release fits all hardware; to "
                 "restrict it, have the supplier sign it with the type unisuf.software.v2");
    USF_TRY(usf_json_set(file, "supplier", json_incref(json_object_get(self->key_step, "supplier")),
                         err));
    vcm_pass_on_warnings(self->client, published, file);
    if (json_is_true(json_object_get(published, "by_campaign"))) {
        vcm_progress(self->client, "no vehicle is offered this release until a campaign names it; "
                                   "see `unisuf-vcm campaign start`");
        USF_TRY(usf_json_set(file, "by_campaign", json_true(), err));
    }
    return usf_json_keep(result, USF_TAKE(file), err);
}

usf_status vcm_encase(vcm *client, const char *image_path, const char *manifest_path,
                      const char *copy_path, json_t **result, usf_error *err)
{
    USF_OWNED(encasing) self = {client, .image = -1};
    USF_OWNED(usf_buf) manifest = {0};
    if (usf_file_read(manifest_path, USF_SIGNED_MAX_SIZE, &manifest, err) != USF_OK)
        return err->status == USF_TOO_LARGE ? usf_hint(err, WHAT_TO_SIGN) : usf_failure(err);
    USF_TRY(open_files(&self, image_path, manifest_path, copy_path, err));
    USF_TRY(vcm_api(client, VCM_AS_VCM, USF_PSS, &self.pss, err));
    USF_TRY(vcm_api(client, VCM_AS_VCM, USF_PSA, &self.psa, err));
    USF_TRY(vcm_api(client, VCM_AS_VCM, USF_CMS, &self.cms, err));

    if (usf_within(get_key(&self, usf_buf_view(&manifest), err), err, "%s", manifest_path) !=
        USF_OK)
        return usf_error_is(err, "malformed-json") ? usf_hint(err, WHAT_TO_SIGN) : usf_failure(err);
    USF_TRY(usf_within(seal_image(&self, err), err, "%s", image_path));
    USF_TRY(sign(&self, err));
    USF_TRY(publish(&self, result, err));
    return self.copy ? usf_output_commit(self.copy, USF_REPLACE, err) : USF_OK;
}
