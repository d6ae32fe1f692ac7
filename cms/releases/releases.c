/* Reading, checking and writing releases, and the routes on those that are published:
 *
 *   GET  /v1/releases                              lists them, each with its status
 *   GET  /v1/releases/{part}/{version}             shows one
 *   POST /v1/releases/{part}/{version}/withdrawal  stops offering one, for good
 *   POST /v1/release-checks                        passes if these may still go to a vehicle */
#include "releases/releases.h"
#include "releases/withdrawals.h"
#include "routes.h"
#include "trust/trust.h"

#include "base/encoding.h"
#include "base/refusals.h"
#include "service/list_order.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#define WITH_SUPPLIER                                                                              \
    "SELECT " CMS_RELEASE_COLUMNS                                                                  \
    ", s.name FROM cms.releases r JOIN cms.suppliers s ON s.digest = r.supplier"

static const char one_sql[] = WITH_SUPPLIER " WHERE r.part = $1 AND r.version = $2";
#define LIST                                                                                       \
    WITH_SUPPLIER " WHERE r.part = coalesce($3, r.part)"                                           \
                  " AND r.image_sha256 = coalesce($5, r.image_sha256)"
static const char list_sql[] =
    LIST " AND (r.part, r.version) > ($1, $2) ORDER BY r.part, r.version LIMIT $4";
static const char newest_sql[] =
    LIST " AND (r.signed, r.part, r.version) < ($6, $1, $2)"
         " ORDER BY r.signed DESC, r.part DESC, r.version DESC LIMIT $4";
/* Does nothing if, since it was read, the release got another image, came to fit less hardware, or
 * was withdrawn. */
static const char write_sql[] =
    "INSERT INTO cms.releases VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, $14,"
    " $15)"
    " ON CONFLICT (part, version) DO UPDATE SET label = $3, supplier = $5, signer = $6, signed = "
    "$7,"
    " url = $8, size = $9, sha256 = $10, withdrawn = $11, key_id = $12, mac = $13,"
    " first_published = $14, hardware = $15"
    " WHERE releases.image_sha256 = $4 AND ($11 OR NOT releases.withdrawn)"
    "   AND (releases.hardware = '' OR ($15 <> '' AND"
    "        string_to_array($15, chr(10)) <@ string_to_array(releases.hardware, chr(10))))"
    " RETURNING part";

/* Room for the fields that the MAC covers, and then for the MAC itself. The key of a cached check
 * covers all of them, so a row with a changed MAC is checked anew. */
typedef struct {
    char numbers[104];
    usf_view fields[12];
} release_fields;

static usf_record record_of(const cms_release *r, release_fields *out)
{
    int len = snprintf(out->numbers, sizeof out->numbers, "%" PRId64 " %" PRId64 " %" PRId64 " %s",
                       r->version, r->signed_at, r->size, r->withdrawn ? "withdrawn" : "published");
    if (r->first_published)
        snprintf(out->numbers + len, sizeof out->numbers - (size_t)len, " %" PRId64,
                 r->first_published);
    const char *kind = r->first_published ? "unisuf.release.v2" : "unisuf.release.v1";
    if (*r->hardware)
        kind = "unisuf.release.v3";
    const usf_view fields[] = {usf_view_text(kind),
                               usf_view_text(r->part),
                               usf_view_text(out->numbers),
                               usf_view_text(r->label),
                               usf_view_array(r->image.bytes),
                               usf_view_array(r->supplier.bytes),
                               usf_view_array(r->signer.bytes),
                               usf_view_text(r->url),
                               usf_view_array(r->file.bytes),
                               usf_view_array(r->key_id.bytes),
                               usf_view_text(r->hardware),
                               usf_view_text(r->mac)};
    memcpy(out->fields, fields, sizeof out->fields);
    return (usf_record){out->fields, USF_COUNT(fields) - (*r->hardware ? 1 : 2)};
}

cms_release cms_release_from_row(usf_row row)
{
    return (cms_release){usf_row_text(row, "part"),       usf_row_int(row, "version"),
                         usf_row_text(row, "label"),      usf_row_digest(row, "image_sha256"),
                         usf_row_digest(row, "supplier"), usf_row_digest(row, "signer"),
                         usf_row_int(row, "signed"),      usf_row_text(row, "url"),
                         usf_row_int(row, "size"),        usf_row_digest(row, "sha256"),
                         usf_row_bool(row, "withdrawn"),  usf_row_id(row, "key_id"),
                         usf_row_text(row, "mac"),        usf_row_int(row, "first_published"),
                         usf_row_text(row, "hardware")};
}

usf_status cms_unknown_release(const char *part, int64_t version, usf_error *err)
{
    return usf_fail(err, USF_NOT_FOUND, "unknown-release", "%s %" PRId64 " is not published", part,
                    version);
}

usf_status cms_release_find(usf_call *call, const usf_name *part, int64_t version, usf_rows **rows,
                            cms_release *out, usf_error *err)
{
    USF_TRY(usf_call_query(
        call, one_sql, USF_PARAMS(usf_param_text(part->text), usf_param_int(version)), rows, err));
    *out = cms_release_from_row((usf_row){*rows, 0});
    return usf_rows_count(*rows) ? USF_OK : cms_unknown_release(part->text, version, err);
}

usf_status cms_release_check_mac(usf_call *call, const cms_release *release, usf_error *err)
{
    release_fields fields;
    return usf_within(
        usf_keyring_check(cms_mac_keys(call), NULL, record_of(release, &fields), release->mac, err),
        err, "release %s %" PRId64, release->part, release->version);
}

usf_status cms_rotate_release_mac(usf_call *call, usf_row row, char *out, usf_error *err)
{
    release_fields fields;
    cms_release release = cms_release_from_row(row);
    return usf_keyring_renew(cms_mac_keys(call), record_of(&release, &fields), release.mac, out,
                             err);
}

static usf_status check_trust(usf_call *call, const cms_release *release, usf_error *err)
{
    if (release->withdrawn)
        return usf_fail(err, USF_FORBIDDEN, "release-withdrawn", "it was withdrawn");
    usf_status status =
        cms_check_supplier(call, &release->supplier, cms_release_supplier_time(release), err);
    if (status == USF_OK)
        status = cms_check_signer(call, &release->signer, release->signed_at, err);
    if (status != USF_FORBIDDEN || usf_error_is_revocation(err))
        return status;
    /* The chain was good when the release was published, and nothing was revoked. So the Producer's
     * configuration is at fault, and the worker must keep the vehicle's order and not drop it. */
    if (usf_error_class(err) == USF_VERDICT)
        err->status = USF_REJECTED;
    if (!usf_error_is(err, "untrusted-certificate"))
        return usf_failure(err);
    return usf_hint(err, "check the anchors under `trust` in the CMS's configuration; to stop "
                         "offering the release, withdraw it or revoke its supplier");
}

usf_status cms_release_check(usf_call *call, const cms_release *release, usf_error *err)
{
    release_fields fields;
    usf_digest key;
    USF_TRY(
        usf_sha256_fields(record_of(release, &fields).fields, USF_COUNT(fields.fields), &key, err));
    if (usf_trust_cache_find(call->snapshot->cache, &key, NULL))
        return USF_OK;
    USF_TRY(cms_release_check_mac(call, release, err));
    USF_TRY(usf_within(check_trust(call, release, err), err, "release %s %" PRId64, release->part,
                       release->version));
    usf_trust_cache_keep(call->snapshot->cache, &key, &(usf_passed_check){0});
    return USF_OK;
}

usf_status cms_release_write(usf_call *call, const cms_release *r, usf_error *err)
{
    release_fields fields;
    char mac[USF_MAC_TEXT_SIZE];
    USF_TRY(usf_keyring_mac(cms_mac_keys(call), NULL, record_of(r, &fields), mac, err));
    USF_OWNED(usf_rows) *written = NULL;
    USF_TRY(usf_call_query(
        call, write_sql,
        USF_PARAMS(usf_param_text(r->part), usf_param_int(r->version), usf_param_text(r->label),
                   usf_param_digest(&r->image), usf_param_digest(&r->supplier),
                   usf_param_digest(&r->signer), usf_param_int(r->signed_at),
                   usf_param_text(r->url), usf_param_int(r->size), usf_param_digest(&r->file),
                   usf_param_bool(r->withdrawn), usf_param_id(&r->key_id), usf_param_text(mac),
                   usf_param_int(r->first_published), usf_param_text(r->hardware)),
        &written, err));
    if (usf_rows_count(written) == 0)
        return usf_fail(err, USF_CONFLICT, USF_RACE, "another request came first");
    return usf_call_recordf(call,
                            (usf_note){.key = usf_id_hex(&r->key_id).text, .digest = &r->file}, err,
                            "%s %" PRId64, r->part, r->version);
}

static usf_status describe(usf_call *call, usf_row row, json_t **out, usf_error *err)
{
    cms_release r = cms_release_from_row(row);
    usf_status status = cms_release_check(call, &r, err);
    if (status != USF_OK && !usf_status_is_refusal(status))
        return status;
    char id[96];
    snprintf(id, sizeof id, "%.64s/%" PRId64, r.part, r.version);
    USF_OWNED(json_t) *hardware = NULL;
    USF_TRY(usf_hardware_list_to_json(r.hardware, &hardware, err));
    USF_TRY(usf_json_keep(
        out,
        json_pack("{ss ss sI ss ss ss ss ss ss sI ss ss* sO*}", "release", id, "part", r.part,
                  "version", (json_int_t)r.version, "label", r.label, "supplier",
                  usf_row_text(row, "name"), "status", status == USF_OK ? "published" : err->code,
                  "image_sha256", usf_digest_hex(&r.image).text, "signed",
                  usf_time_format(r.signed_at).text, "url", r.url, "size", (json_int_t)r.size,
                  "sha256", usf_digest_hex(&r.file).text, "first_published",
                  r.first_published ? usf_time_format(r.first_published).text : NULL, "hardware",
                  hardware),
        err));
    return usf_json_set(*out, "certificate", json_string(usf_digest_hex(&r.supplier).text), err);
}

static usf_status parse_release(const usf_path_values *text, usf_name *part, int64_t *version,
                                usf_error *err)
{
    USF_TRY(usf_name_parse(text->text[0], part, err));
    return usf_decimal_decode(text->text[1], 0, USF_VERSION_MAX, version, err);
}

/* A place in a list of releases. */
typedef struct {
    usf_time signed_at;
    usf_name part;
    int64_t version;
} place;

/* A cursor is PART/VERSION. In the list of the newest, the signing time and a colon come first. */
static usf_status parse_cursor(const char *text, bool newest, place *out, usf_error *err)
{
    usf_path_values values = {0};
    char seconds[20] = "";
    int skipped = 0;
    if (newest && sscanf(text, "%19[0-9]:%n", seconds, &skipped) == 1)
        USF_TRY(usf_decimal_decode(seconds, 0, INT64_MAX, &out->signed_at, err));
    if ((newest && !skipped) || !usf_http_path_match("{part}/{version}", text + skipped, &values))
        return usf_fail(err, USF_MALFORMED, "malformed-query", "after: not the `next` of a page");
    return parse_release(&values, &out->part, &out->version, err);
}

static usf_status find_page(usf_call *call, bool newest, usf_rows **out, usf_error *err)
{
    const char *part = usf_http_query(call->request, "part");
    const char *image_text = usf_http_query(call->request, "image");
    const char *after_text = usf_http_query(call->request, "after");
    usf_digest image = {0};
    place after = {INT64_MAX};
    if (part)
        USF_TRY(usf_name_parse(part, &(usf_name){0}, err));
    if (image_text)
        USF_TRY(usf_within(usf_digest_parse(image_text, &image, err), err, "the image"));
    if (after_text)
        USF_TRY(parse_cursor(after_text, newest, &after, err));
    return usf_call_query(call, newest ? newest_sql : list_sql,
                          USF_PARAMS(usf_param_text(after.part.text), usf_param_int(after.version),
                                     usf_param_text(part), usf_param_int(USF_PAGE_SIZE),
                                     usf_param_if(image_text != NULL, usf_param_digest(&image)),
                                     usf_param_int(after.signed_at)),
                          out, err);
}

usf_status cms_list_releases(usf_call *call, usf_error *err)
{
    bool newest = false;
    USF_OWNED(usf_rows) *rows = NULL;
    USF_TRY(usf_call_wants_newest(call, &newest, err));
    USF_TRY(find_page(call, newest, &rows, err));
    USF_OWNED(json_t) *page = json_array();
    for (usf_row row = {rows, 0}; row.index < usf_rows_count(rows); row.index++) {
        json_t *entry = NULL;
        USF_TRY(describe(call, row, &entry, err));
        USF_TRY(usf_json_push(page, entry, err));
    }
    USF_TRY(usf_call_answer_page(call, "releases", USF_TAKE(page), "release", err));
    const char *next = usf_json_peek(call->answer, "next");
    if (!newest || !*next)
        return USF_OK;
    int64_t signed_at = usf_row_int((usf_row){rows, USF_PAGE_SIZE - 1}, "signed");
    return usf_json_set(call->answer, "next", json_sprintf("%" PRId64 ":%s", signed_at, next), err);
}

static usf_status find_in_path(usf_call *call, usf_rows **rows, cms_release *out, usf_error *err)
{
    usf_name part;
    int64_t version = 0;
    USF_TRY(parse_release(&call->path, &part, &version, err));
    return cms_release_find(call, &part, version, rows, out, err);
}

usf_status cms_show_release(usf_call *call, usf_error *err)
{
    USF_OWNED(usf_rows) *rows = NULL;
    cms_release release;
    USF_TRY(find_in_path(call, &rows, &release, err));
    USF_TRY(describe(call, (usf_row){rows, 0}, &call->answer, err));
    if (!release.withdrawn)
        return USF_OK;
    USF_OWNED(json_t) *withdrawals = NULL;
    USF_TRY(cms_read_withdrawals(call, &release, &withdrawals, err));
    return usf_json_set(call->answer, "withdrawals", USF_TAKE(withdrawals), err);
}

usf_status cms_withdraw_release(usf_call *call, usf_error *err)
{
    USF_OWNED(usf_rows) *rows = NULL;
    cms_release release;
    USF_TRY(usf_call_begin_change(call, err));
    USF_TRY(cms_change_trust(call, err));
    USF_TRY(find_in_path(call, &rows, &release, err));
    USF_TRY(cms_release_check_mac(call, &release, err));
    release.withdrawn = true;
    USF_TRY(cms_release_write(call, &release, err));
    USF_TRY(usf_call_answer(call,
                            json_pack("{ss sI ss}", "part", release.part, "version",
                                      (json_int_t)release.version, "status", "release-withdrawn"),
                            err));
    return cms_record_withdrawal_reason(call, &release, err);
}

usf_status cms_check_releases(usf_call *call, usf_error *err)
{
    json_t *wanted = NULL;
    USF_TRY(usf_json_array(call->body, "releases", USF_MAX_PARTS, &wanted, err));
    for (size_t i = 0; i < json_array_size(wanted); i++) {
        usf_item item;
        USF_OWNED(usf_rows) *rows = NULL;
        cms_release release;
        USF_TRY(usf_json_name(json_array_get(wanted, i), "part", &item.part, err));
        USF_TRY(usf_json_uint(json_array_get(wanted, i), "version", &item.version, err));
        USF_TRY(cms_release_find(call, &item.part, item.version, &rows, &release, err));
        USF_TRY(cms_release_check(call, &release, err));
    }
    return usf_call_answer(call, json_object(), err);
}
