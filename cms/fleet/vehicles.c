/* Enrolled vehicles: looking up their certificates, and revoking them.
 *
 *   GET  /v1/vehicles                           lists them
 *   GET  /v1/vehicles/{vin}                     shows one, with its parts and its keys' ids
 *   GET  /v1/vehicles/{vin}/certificates/{use}  gives one chain, for the PSS and the PSA
 *   POST /v1/vehicles/{vin}/revocation          retires all of a vehicle's certificates */
#include "fleet/fleet.h"
#include "routes.h"
#include "trust/trust.h"

#include "base/text.h"

#include <string.h>

#define STATUS                                                                                     \
    "CASE WHEN EXISTS (SELECT FROM cms.vehicles WHERE vin = v.vin) THEN 'enrolled'"                \
    "     WHEN EXISTS (SELECT FROM cms.retired WHERE vin = v.vin) THEN 'revoked'"                  \
    "     ELSE 'not-enrolled' END AS status"

static const char status_sql[] = "SELECT vin, " STATUS " FROM (SELECT $1 COLLATE \"C\" AS vin) v";
static const char list_sql[] =
    "SELECT vin, " STATUS ", (SELECT length(parts) - length(replace(parts, E'\\n', ''))"
    "                           FROM cms.fleet WHERE vin = v.vin)::bigint AS parts"
    "  FROM ((SELECT DISTINCT vin FROM cms.vehicles WHERE vin > $1 ORDER BY vin LIMIT $2)"
    "        UNION (SELECT DISTINCT vin FROM cms.retired WHERE vin > $1 ORDER BY vin LIMIT $2)"
    "        UNION (SELECT vin FROM cms.fleet WHERE vin > $1 ORDER BY vin LIMIT $2)"
    "        ORDER BY vin LIMIT $2) v ORDER BY vin";
static const char chain_sql[] =
    "SELECT certificates, mac FROM cms.vehicles WHERE vin = $1 AND use = $2";
static const char hardware_sql[] = "SELECT numbers::text FROM cms.hardware WHERE vin = $1";
static const char keys_sql[] =
    "SELECT ecu, category, key_id AS id FROM cms.ecu_keys WHERE vin = $1 ORDER BY ecu, category";
static const char retire_sql[] =
    "WITH gone AS (DELETE FROM cms.vehicles WHERE vin = $1 AND digest = coalesce($2, digest)"
    "              RETURNING digest, body),"
    "     kept AS (INSERT INTO cms.retired (body, vin, reason)"
    "              SELECT DISTINCT body, $1, $3 FROM gone ON CONFLICT DO NOTHING)"
    "SELECT DISTINCT digest FROM gone";

usf_status cms_path_vin(usf_call *call, usf_vin *out, usf_error *err)
{
    USF_TRY(usf_vin_parse(call->path.text[0], out, err));
    usf_call_about(call, &(usf_note){.vin = out->text});
    return USF_OK;
}

static usf_status read_status(usf_call *call, const usf_vin *vin, json_t **out, usf_error *err)
{
    USF_OWNED(usf_rows) *rows = NULL;
    USF_TRY(usf_call_query(call, status_sql, USF_PARAMS(usf_param_text(vin->text)), &rows, err));
    return usf_row_to_json((usf_row){rows, 0}, out, err);
}

static bool has_status(const json_t *vehicle, const char *status)
{
    return strcmp(usf_json_peek(vehicle, "status"), status) == 0;
}

static usf_status unknown_vehicle(const usf_vin *vin, usf_error *err)
{
    usf_error_set(err, USF_NOT_FOUND, "unknown-vehicle", "vehicle %s is not enrolled", vin->text);
    return usf_hint(err, "unisuf-vcm vehicle add CERT");
}

/* Leaves the chain empty if there is none. */
static usf_status read_chain(usf_call *call, const usf_vin *vin, const char *use, usf_certs *out,
                             usf_error *err)
{
    USF_OWNED(usf_rows) *rows = NULL;
    USF_TRY(usf_call_query(call, chain_sql,
                           USF_PARAMS(usf_param_text(vin->text), usf_param_text(use)), &rows, err));
    if (usf_rows_count(rows) == 0)
        return USF_OK;
    usf_row row = {rows, 0};
    usf_view der = usf_row_bytes(row, "certificates");
    USF_TRY(usf_within(usf_keyring_check(cms_mac_keys(call), NULL,
                                         CMS_VEHICLE_RECORD(vin->text, use, der),
                                         usf_row_text(row, "mac"), err),
                       err, "the enrolment of vehicle %s", vin->text));
    return usf_certs_parse(der, out, err);
}

usf_status cms_rotate_vehicle_mac(usf_call *call, usf_row row, char *out, usf_error *err)
{
    return usf_keyring_renew(cms_mac_keys(call),
                             CMS_VEHICLE_RECORD(usf_row_text(row, "vin"), usf_row_text(row, "use"),
                                                usf_row_bytes(row, "certificates")),
                             usf_row_text(row, "mac"), out, err);
}

usf_status cms_require_known_vehicle(usf_call *call, const usf_vin *vin, usf_error *err)
{
    USF_OWNED(json_t) *vehicle = NULL;
    USF_TRY(read_status(call, vin, &vehicle, err));
    return has_status(vehicle, "not-enrolled") ? unknown_vehicle(vin, err) : USF_OK;
}

usf_status cms_vehicle_chain(usf_call *call, const usf_vin *vin, const char *use, usf_certs *out,
                             usf_error *err)
{
    USF_TRY(read_chain(call, vin, use, out, err));
    if (out->count)
        return USF_OK;
    USF_OWNED(json_t) *vehicle = NULL;
    USF_TRY(read_status(call, vin, &vehicle, err));
    if (has_status(vehicle, "revoked"))
        return usf_fail(err, USF_FORBIDDEN, "vehicle-revoked", "vehicle %s was revoked", vin->text);
    if (!has_status(vehicle, "enrolled"))
        return unknown_vehicle(vin, err);
    usf_error_set(err, USF_NOT_FOUND, "no-vehicle-certificate", "vehicle %s has no %s certificate",
                  vin->text, use);
    return usf_hint(err, "enrol one whose key usage allows that: unisuf-vcm vehicle add CERT");
}

usf_status cms_show_vehicle_certificate(usf_call *call, usf_error *err)
{
    usf_vin vin;
    const char *use = call->path.text[1];
    USF_TRY(cms_path_vin(call, &vin, err));
    if (!usf_text_has_word("signing receiving", use))
        return usf_fail(err, USF_NOT_FOUND, "unknown-route", "a use is signing or receiving");
    USF_OWNED(usf_certs) chain = {0};
    USF_TRY(cms_vehicle_chain(call, &vin, use, &chain, err));
    return usf_call_answer(call, json_pack("{so}", "certificate", usf_json_pem(&chain)), err);
}

static usf_status show_chain(usf_call *call, const usf_vin *vin, const char *use, usf_error *err)
{
    USF_OWNED(usf_certs) chain = {0};
    USF_TRY(read_chain(call, vin, use, &chain, err));
    USF_TRY(usf_json_set(call->answer, use, chain.count ? json_object() : json_null(), err));
    return chain.count ? cms_describe_chain(json_object_get(call->answer, use), &chain, err)
                       : USF_OK;
}

static usf_status show_parts(usf_call *call, const usf_vin *vin, usf_error *err)
{
    USF_OWNED(usf_items) built = {0};
    usf_status status = cms_read_fleet_record(call, vin, &built, err);
    if (status != USF_OK && !usf_error_is(err, "no-fleet-record"))
        return status;
    if (built.count == 0 && has_status(call->answer, "not-enrolled"))
        return unknown_vehicle(vin, err);
    USF_OWNED(usf_rows) *rows = NULL;
    USF_TRY(usf_call_query(call, hardware_sql, USF_PARAMS(usf_param_text(vin->text)), &rows, err));
    USF_OWNED(json_t) *numbers = json_loads(usf_row_text((usf_row){rows, 0}, "numbers"), 0, NULL);
    USF_OWNED(json_t) *parts = json_array();
    for (size_t i = 0; i < built.count; i++)
        USF_TRY(usf_json_push(parts,
                              json_pack("{ss ss sI sO*}", "ecu", built.items[i].ecu.text, "part",
                                        built.items[i].part.text, "highest_reported",
                                        (json_int_t)built.items[i].version, "hardware",
                                        json_object_get(numbers, built.items[i].ecu.text)),
                              err));
    return usf_json_set(call->answer, "parts", USF_TAKE(parts), err);
}

usf_status cms_show_vehicle(usf_call *call, usf_error *err)
{
    usf_vin vin;
    USF_TRY(cms_path_vin(call, &vin, err));
    USF_TRY(read_status(call, &vin, &call->answer, err));
    USF_TRY(show_chain(call, &vin, "signing", err));
    USF_TRY(show_chain(call, &vin, "receiving", err));
    USF_TRY(show_parts(call, &vin, err));
    USF_OWNED(usf_rows) *rows = NULL;
    json_t *keys = NULL;
    USF_TRY(usf_call_query(call, keys_sql, USF_PARAMS(usf_param_text(vin.text)), &rows, err));
    USF_TRY(usf_rows_to_json(rows, &keys, err));
    return usf_json_set(call->answer, "keys", keys, err);
}

usf_status cms_list_vehicles(usf_call *call, usf_error *err)
{
    usf_vin after = {""};
    if (usf_http_query(call->request, "after"))
        USF_TRY(usf_vin_parse(usf_http_query(call->request, "after"), &after, err));
    USF_OWNED(usf_rows) *rows = NULL;
    json_t *page = NULL;
    USF_TRY(usf_call_query(call, list_sql,
                           USF_PARAMS(usf_param_text(after.text), usf_param_int(USF_PAGE_SIZE)),
                           &rows, err));
    USF_TRY(usf_rows_to_json(rows, &page, err));
    return usf_call_answer_page(call, "vehicles", page, "vin", err);
}

usf_status cms_retire_certificates(usf_call *call, const usf_vin *vin, const usf_digest *digest,
                                   const char *reason, usf_error *err)
{
    USF_TRY(cms_change_trust(call, err));
    USF_OWNED(usf_rows) *rows = NULL;
    usf_param which =
        digest ? usf_param_digest(digest) : usf_param_if(false, usf_param_bytes((usf_view){0}));
    USF_TRY(usf_call_query(call, retire_sql,
                           USF_PARAMS(usf_param_text(vin->text), which, usf_param_text(reason)),
                           &rows, err));
    for (usf_row row = {rows, 0}; row.index < usf_rows_count(rows); row.index++) {
        usf_digest retired = usf_row_digest(row, "digest");
        USF_TRY(
            usf_call_recordf(call, (usf_note){.digest = &retired}, err, "certificate %s", reason));
    }
    return usf_rounds_revoke(&call->entry, vin, reason, err);
}

usf_status cms_revoke_vehicle(usf_call *call, usf_error *err)
{
    usf_vin vin;
    USF_TRY(cms_path_vin(call, &vin, err));
    USF_TRY(usf_call_begin_change(call, err));
    USF_TRY(read_status(call, &vin, &call->answer, err));
    if (has_status(call->answer, "not-enrolled"))
        return unknown_vehicle(&vin, err);
    if (has_status(call->answer, "enrolled"))
        USF_TRY(cms_retire_certificates(call, &vin, NULL, "revoked", err));
    return usf_json_set(call->answer, "status", json_string("revoked"), err);
}
