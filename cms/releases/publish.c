/* POST /v1/rounds/{nonce}/release: publishes the software that a preparation round has encased, and
 * stores its key, in one commit. A part and version never changes its image, though it may be
 * encased anew.
 *
 * POST /v1/publication-checks: tells the PSA beforehand whether that version is taken, and when it
 * was first published. */
#include "releases/releases.h"
#include "releases/warnings.h"
#include "routes.h"
#include "trust/trust.h"

#include "service/suppliers.h"

#include <inttypes.h>
#include <string.h>

static const char key_sql[] =
    "INSERT INTO cms.software_keys VALUES ($1, $2, $3, $4, $5, $6) ON CONFLICT DO NOTHING";

/* A published version keeps its image, and never comes to fit more hardware. Otherwise whoever kept
 * an older manifest of the image could lift a restriction. `hardware` is the manifest's list, or
 * NULL where that is not known. */
static usf_status refuse_change(usf_call *call, const usf_manifest *manifest, const char *hardware,
                                usf_error *err)
{
    USF_OWNED(usf_rows) *rows = NULL;
    cms_release old;
    usf_status status =
        cms_release_find(call, &manifest->part, manifest->version, &rows, &old, err);
    if (status != USF_OK)
        return status == USF_NOT_FOUND ? USF_OK : status;
    if (!usf_digest_equal(&old.image, &manifest->sha256)) {
        usf_error_set(err, USF_CONFLICT, "version-taken",
                      "%s %" PRId64 " is published with another image", old.part, old.version);
        return usf_hint(err, "another image needs a higher version");
    }
    if (old.withdrawn)
        return usf_fail(err, USF_CONFLICT, "release-withdrawn",
                        "%s %" PRId64 " was withdrawn, and cannot be published again", old.part,
                        old.version);
    if (hardware && !usf_hardware_list_within(hardware, old.hardware)) {
        usf_error_set(err, USF_CONFLICT, "version-taken",
                      "%s %" PRId64 " is published for less hardware than this manifest allows",
                      old.part, old.version);
        return usf_hint(err, "more hardware needs a higher version");
    }
    return USF_OK;
}

/* `hardware` is as for refuse_change. */
static usf_status find_publication(usf_call *call, const usf_manifest *manifest,
                                   const char *hardware, const usf_digest *certificate,
                                   usf_time *out, usf_error *err)
{
    USF_OWNED(usf_rows) *rows = NULL;
    cms_release old;
    usf_status status =
        cms_release_find(call, &manifest->part, manifest->version, &rows, &old, err);
    if (status != USF_OK || !usf_digest_equal(&old.image, &manifest->sha256) ||
        !usf_digest_equal(&old.supplier, certificate) ||
        (hardware && strcmp(old.hardware, hardware) != 0))
        return status == USF_NOT_FOUND ? USF_OK : status;
    /* A row that fails its MAC gives no time of publication. That is no failure here, since
     * encasing the release anew is how such a row is repaired. */
    status = cms_release_check_mac(call, &old, err);
    if (status == USF_OK)
        *out = cms_release_supplier_time(&old);
    return status == USF_CONFLICT ? USF_OK : status;
}

/* An expired certificate may repeat what it once signed, but not change the hardware that fits. */
static usf_status find_first_publication(usf_call *call, const usf_manifest *manifest,
                                         const usf_digest *certificate, usf_time *out,
                                         usf_error *err)
{
    return find_publication(call, manifest, manifest->hardware.lines, certificate, out, err);
}

usf_status cms_check_publication(usf_call *call, usf_error *err)
{
    usf_manifest manifest;
    USF_TRY(usf_json_name(call->body, "part", &manifest.part, err));
    USF_TRY(usf_json_uint(call->body, "version", &manifest.version, err));
    USF_TRY(usf_json_digest(call->body, "image_sha256", &manifest.sha256, err));
    USF_TRY(refuse_change(call, &manifest, NULL, err));
    usf_digest supplier;
    usf_time first = 0;
    if (json_object_get(call->body, "supplier")) {
        USF_TRY(usf_json_digest(call->body, "supplier", &supplier, err));
        USF_TRY(find_publication(call, &manifest, NULL, &supplier, &first, err));
    }
    return usf_call_answer(
        call, json_pack("{ss*}", "first_published", first ? usf_time_format(first).text : NULL),
        err);
}

static usf_status verify_envelope(usf_call *call, usf_envelope *out, usf_error *err)
{
    USF_OWNED(usf_buf) der = {0};
    usf_digest stream;
    USF_TRY(usf_json_bytes(call->body, "envelope", &der, err));
    USF_TRY(usf_json_digest(call->body, "stream_sha256", &stream, err));
    usf_expectation expected = {call->snapshot->trust[USF_ANCHORS_PRODUCER],
                                USF_MATERIAL_ENCASED_SOFTWARE, .detached = &stream};
    USF_TRY(usf_envelope_open(usf_buf_view(&der), &expected, out, err));
    if (!usf_round_equal(&out->claims.round, &call->round.round))
        return usf_fail(err, USF_CONFLICT, "wrong-round",
                        "the envelope was signed in another round");
    return USF_OK;
}

/* The key must be the one that the PSA made in this round, for this manifest. */
static usf_status read_key(usf_call *call, const usf_manifest *manifest, usf_stored_key *out,
                           usf_error *err)
{
    USF_OWNED(json_t) *made = NULL;
    usf_digest image;
    USF_TRY(usf_stored_key_from_json(json_object_get(call->body, "key"), out, err));
    USF_TRY(usf_call_step_facts(call, USF_STEP_SOFTWARE_KEY, &made, err));
    USF_TRY(usf_json_digest(made, "image_sha256", &image, err));
    if (!json_equal(json_object_get(made, "key"), json_object_get(call->body, "key")) ||
        !usf_name_is(&manifest->part, usf_json_peek(made, "part")) ||
        manifest->version != json_integer_value(json_object_get(made, "version")) ||
        !usf_digest_equal(&image, &manifest->sha256))
        return usf_fail(err, USF_CONFLICT, "wrong-key",
                        "this key and manifest are not those of the round's software-key step");
    return USF_OK;
}

static usf_status store(usf_call *call, const usf_verified_manifest *verified,
                        const usf_envelope *envelope, const usf_stored_key *key,
                        const usf_download *file, usf_error *err)
{
    const usf_manifest *manifest = &verified->manifest;
    cms_release release = {manifest->part.text,
                           manifest->version,
                           manifest->label,
                           manifest->sha256,
                           verified->certificate,
                           .signed_at = envelope->claims.signed_at,
                           .url = file->url,
                           .size = file->size,
                           .file = file->sha256,
                           .key_id = key->id,
                           .first_published = verified->first_published,
                           .hardware = manifest->hardware.lines};
    USF_TRY(usf_call_begin_change(call, err));
    USF_TRY(refuse_change(call, manifest, release.hardware, err));
    USF_TRY(cms_store_signer(call, &envelope->chain, &release.signer, err));
    USF_TRY(usf_call_query(
        call, key_sql,
        USF_PARAMS(usf_param_id(&key->id), usf_param_text(release.part),
                   usf_param_int(release.version), usf_param_text(key->storage_key.text),
                   usf_param_bytes((usf_view){key->wrapped.bytes, key->wrapped.len}),
                   usf_param_text(key->mac)),
        NULL, err));
    return cms_release_write(call, &release, err);
}

usf_status cms_publish_release(usf_call *call, usf_error *err)
{
    USF_OWNED(json_t) *suppliers = NULL;
    USF_OWNED(usf_verified_manifest) verified = {0};
    USF_OWNED(usf_envelope) envelope = {0};
    usf_stored_key key;
    usf_download file;
    USF_TRY(usf_download_from_json(json_object_get(call->body, "file"), &file, err));
    USF_TRY(usf_call_load_round(call, "", err));
    USF_TRY(cms_read_suppliers(call, &suppliers, err));
    USF_TRY(usf_supplier_verify(call, suppliers, find_first_publication, &verified, err));
    USF_TRY(read_key(call, &verified.manifest, &key, err));
    USF_TRY(verify_envelope(call, &envelope, err));
    if (envelope.claims.first_published != verified.first_published) {
        usf_error_set(
            err, USF_CONFLICT, "wrong-release",
            "the supplier's certificate has expired or was renewed while the file was made");
        return usf_hint(err, "encase it again");
    }
    if (!usf_name_is(&file.part, verified.manifest.part.text) ||
        file.version != verified.manifest.version)
        return usf_fail(err, USF_CONFLICT, "wrong-release",
                        "the file is not of the manifest's part and version");
    USF_OWNED(json_t) *warnings = NULL;
    USF_TRY(cms_warn_of_release(call, &verified.manifest, &warnings, err));
    USF_TRY(store(call, &verified, &envelope, &key, &file, err));
    return usf_call_answer(
        call,
        json_pack("{ss sI ss ss* sO* so*}", "part", file.part.text, "version",
                  (json_int_t)file.version, "status", "published", "first_published",
                  verified.first_published ? usf_time_format(verified.first_published).text : NULL,
                  "warnings", warnings, "by_campaign",
                  call->policy->by_campaign ? json_true() : NULL),
        err);
}
