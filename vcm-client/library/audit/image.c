#include "audit/image.h"
#include "audit/admissions.h"
#include "audit/encasings.h"
#include "audit/manifest.h"
#include "audit/rows.h"

#include <string.h>

#define PROGRESS_VEHICLES 100000

typedef struct {
    vcm *client;
    usf_api cms;
    json_t *result;    /* Borrowed. It gets the warnings. */
    json_t *suppliers; /* As the CMS lists them. NULL if we may not ask. */
    json_t *encasings; /* From the trail, as are the next two. */
    json_t *withdrawals;
    json_t *campaigns;
    json_t *releases; /* From the database. */
} tracing;

static void tracing_cleanup(tracing *self)
{
    json_decref(self->suppliers);
    json_decref(self->encasings);
    json_decref(self->withdrawals);
    json_decref(self->campaigns);
    json_decref(self->releases);
}

static tracing begin_tracing(vcm *client, json_t *result)
{
    return (tracing){client,
                     .result = result,
                     .encasings = json_array(),
                     .withdrawals = json_array(),
                     .campaigns = json_array(),
                     .releases = json_array()};
}

static json_int_t number(const json_t *object, const char *member)
{
    return json_integer_value(json_object_get(object, member));
}

/* A policy may give the auditor the trail alone. The trail's part of the answer still stands. */
static usf_status unless_denied(const tracing *self, usf_status status, usf_error *err)
{
    if (status == USF_OK || !usf_error_is(err, "role-not-allowed"))
        return status;
    vcm_warn(self->client, self->result, "the answer may be incomplete: %s", err->message);
    return USF_OK;
}

static usf_status find_suppliers(tracing *self, usf_error *err)
{
    USF_OWNED(json_t) *answer = NULL;
    USF_TRY(usf_api_get(self->cms, &answer, err, "/v1/suppliers"));
    self->suppliers = json_incref(json_object_get(answer, "suppliers"));
    return USF_OK;
}

static usf_status find_releases(tracing *self, const char *image, usf_error *err)
{
    for (USF_OWNED(json_t) *page = NULL; !page || *usf_json_peek(page, "next");) {
        USF_OWNED(json_t) *last = USF_TAKE(page);
        USF_TRY(usf_api_get(self->cms, &page, err, "/v1/releases?image=%s%s%s", image,
                            last ? "&after=" : "", usf_json_peek(last, "next")));
        const json_t *releases = json_object_get(page, "releases");
        for (size_t i = 0; i < json_array_size(releases); i++) {
            json_t *release = json_array_get(releases, i);
            /* An older CMS ignores the filter. */
            if (strcmp(usf_json_peek(release, "image_sha256"), image) == 0)
                USF_TRY(usf_json_push(self->releases, json_incref(release), err));
        }
    }
    return USF_OK;
}

static usf_status find_image(tracing *self, const char *image, usf_error *err)
{
    USF_TRY(audit_find_encasings(self->client, image, self->encasings, err));
    if (json_array_size(self->encasings) >= AUDIT_MAX_FOUND)
        vcm_warn(self->client, self->result,
                 "only the first %d encasings and the first %d refusals are shown", AUDIT_MAX_FOUND,
                 AUDIT_MAX_FOUND);
    return unless_denied(self, find_releases(self, image, err), err);
}

static bool is_known(const tracing *self)
{
    return json_array_size(self->encasings) || json_array_size(self->releases);
}

/* Whether one of the entries has the release's part and version, and this text as `member` unless
 * that is NULL. */
static bool has_release(const json_t *entries, const json_t *release, const char *member,
                        const char *text)
{
    for (size_t i = 0; i < json_array_size(entries); i++) {
        const json_t *entry = json_array_get(entries, i);
        if (audit_is_same_release(entry, release) &&
            (!member || strcmp(usf_json_peek(entry, member), text) == 0))
            return true;
    }
    return false;
}

/* For an encasing or a release: turns the fingerprint of its certificate into a description, and
 * looks for withdrawals of its encased file, if it has one. */
static usf_status follow(tracing *self, json_t *entry, const char *file_member, usf_error *err)
{
    usf_digest file;
    const char *fingerprint = usf_json_peek(entry, "certificate");
    if (*fingerprint) {
        json_t *certificate = NULL;
        USF_TRY(audit_describe_certificate(self->suppliers, fingerprint, &certificate, err));
        USF_TRY(usf_json_set(entry, "certificate", certificate, err));
    }
    if (usf_json_digest(entry, file_member, &file, err) != USF_OK ||
        has_release(self->withdrawals, entry, NULL, NULL))
        return USF_OK;
    return audit_find_withdrawals(self->client, usf_json_peek(entry, "part"),
                                  number(entry, "version"), usf_digest_hex(&file).text,
                                  self->withdrawals, err);
}

static usf_status count_vehicles(const tracing *self, json_t *release, usf_error *err)
{
    json_int_t offered = 0, installed = 0, failed = 0;
    usf_name part;
    USF_TRY(usf_json_name(release, "part", &part, err));
    for (USF_OWNED(json_t) *page = NULL; !page || *usf_json_peek(page, "next");) {
        USF_OWNED(json_t) *last = USF_TAKE(page);
        if (last && offered % PROGRESS_VEHICLES == 0)
            vcm_progress(self->client, "%lld vehicles counted", offered);
        USF_TRY(usf_api_get(self->cms, &page, err, "/v1/delivery-counts?part=%s&version=%lld%s%s",
                            part.text, number(release, "version"), last ? "&after=" : "",
                            usf_json_peek(last, "next")));
        offered += number(page, "offered");
        installed += number(page, "installed");
        failed += number(page, "failed");
    }
    return usf_json_set(
        release, "vehicles",
        json_pack("{sI sI sI}", "offered", offered, "installed", installed, "failed", failed), err);
}

static void compare_with_trail(const tracing *self, const json_t *release)
{
    const char *part = usf_json_peek(release, "part");
    bool withdrawn = strcmp(usf_json_peek(release, "status"), "release-withdrawn") == 0;
    if (!has_release(self->encasings, release, "file_sha256", usf_json_peek(release, "sha256")))
        vcm_warn(self->client, self->result,
                 "the trail has no row of the publication of %s %lld; if old months were "
                 "archived, search their files for %s",
                 part, number(release, "version"), usf_json_peek(release, "image_sha256"));
    if (!withdrawn && has_release(self->withdrawals, release, NULL, NULL))
        vcm_warn(self->client, self->result,
                 "the trail has a withdrawal of %s %lld, and the database does not; have the "
                 "operator withdraw it again, and find out who changed the database",
                 part, number(release, "version"));
}

static json_t *describe_trail(const tracing *self)
{
    return json_pack("{sO sO sO}", "encasings", self->encasings, "withdrawals", self->withdrawals,
                     "campaigns", self->campaigns);
}

static usf_status describe_image(tracing *self, const char *image, usf_error *err)
{
    for (size_t i = 0; i < json_array_size(self->encasings); i++)
        USF_TRY(follow(self, json_array_get(self->encasings, i), "file_sha256", err));
    for (size_t i = 0; i < json_array_size(self->releases); i++) {
        json_t *release = json_array_get(self->releases, i);
        USF_TRY(follow(self, release, "sha256", err));
        USF_TRY(unless_denied(self, count_vehicles(self, release, err), err));
        compare_with_trail(self, release);
    }
    USF_TRY(audit_find_campaigns(self->client, image, NULL, self->campaigns, self->result, err));
    return usf_json_set(self->result, "image",
                        json_pack("{ss so s{sO}}", "sha256", image, "trail", describe_trail(self),
                                  "database", "releases", self->releases),
                        err);
}

/* Anyone can write a manifest that names a genuine image, so the image's record must not pass for
 * the manifest's. */
static void compare_with_manifest(const tracing *self, const json_t *manifest)
{
    if (json_is_string(json_object_get(manifest, "claimed_signer")) &&
        json_array_size(json_object_get(manifest, "signers")) == 0)
        vcm_warn(self->client, self->result,
                 "no enrolled supplier's signature on this manifest could be verified; the rest of "
                 "the answer is about the image that it names");
    if (!has_release(self->encasings, manifest, "outcome", "published") &&
        !has_release(self->releases, manifest, NULL, NULL))
        vcm_warn(self->client, self->result, "the image was not published as %s %lld",
                 usf_json_peek(manifest, "part"), number(manifest, "version"));
}

usf_status audit_trace_image(vcm *client, const usf_digest *file, usf_view bytes, json_t *result,
                             usf_error *err)
{
    USF_OWNED(tracing) self = begin_tracing(client, result);
    usf_hex digest = usf_digest_hex(file);
    USF_TRY(vcm_api(client, VCM_AS_AUDITOR, USF_CMS, &self.cms, err));
    USF_TRY(unless_denied(&self, find_suppliers(&self, err), err));
    USF_TRY(find_image(&self, digest.text, err));
    if (is_known(&self))
        return describe_image(&self, digest.text, err);

    USF_OWNED(json_t) *manifest = NULL;
    USF_TRY(audit_read_manifest(client, bytes, self.suppliers, &manifest, err));
    const char *image = usf_json_peek(manifest, "image_sha256");
    if (manifest)
        USF_TRY(find_image(&self, image, err));
    if (!is_known(&self))
        return USF_OK;
    compare_with_manifest(&self, manifest);
    USF_TRY(usf_json_set(result, "manifest", json_incref(manifest), err));
    return describe_image(&self, image, err);
}

/* A withdrawal names the release's latest file, which is another if it was encased anew. */
static usf_status follow_other_files(tracing *self, const json_t *encasing, const char *image,
                                     usf_error *err)
{
    USF_OWNED(json_t) *all = json_array();
    USF_TRY(audit_find_encasings(self->client, image, all, err));
    for (size_t i = 0; i < json_array_size(all); i++)
        if (audit_is_same_release(json_array_get(all, i), encasing))
            USF_TRY(follow(self, json_array_get(all, i), "file_sha256", err));
    return USF_OK;
}

usf_status audit_trace_encased(vcm *client, const usf_id *round, json_t *result, usf_error *err)
{
    USF_OWNED(tracing) self = begin_tracing(client, result);
    usf_digest digest;
    USF_TRY(audit_find_encasing(client, round, self.encasings, err));
    json_t *encasing = json_array_get(self.encasings, 0);
    const json_t *first_row = json_array_get(json_object_get(encasing, "rows"), 0);
    if (usf_json_digest(first_row, "digest", &digest, err) != USF_OK)
        return USF_OK;
    usf_hex image = usf_digest_hex(&digest);
    USF_TRY(follow(&self, encasing, "file_sha256", err));
    USF_TRY(follow_other_files(&self, encasing, image.text, err));
    USF_TRY(audit_find_campaigns(client, image.text, encasing, self.campaigns, result, err));
    return usf_json_set(result, "encased",
                        json_pack("{ss so}", "sha256", image.text, "trail", describe_trail(&self)),
                        err);
}
