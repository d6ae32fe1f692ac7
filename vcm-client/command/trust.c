/* Enrolment and revocation: `unisuf-vcm supplier add` and `revoke`, `vehicle add` and `revoke`,
 * `crl add`, and `release withdraw`. */
#include "trust.h"
#include "commands.h"
#include "fleet/fleet.h"

#include "base/encoding.h"

#include <string.h>

typedef USF_LIST(const char *) pattern_list;
USF_DEFINE_OWNED_LIST(pattern_list)

static usf_status join_patterns(const json_t *patterns, usf_buf *out, usf_error *err)
{
    for (size_t i = 0; i < json_array_size(patterns); i++)
        USF_TRY(usf_buf_printf(out, err, "%s%s", i ? "," : "",
                               usf_json_peek(json_array_get(patterns, i), NULL)));
    return USF_OK;
}

static usf_status print_enrolment(usf_cli *cli, json_t *done, usf_error *err)
{
    const char *name = usf_json_peek(done, "name"), *subject = usf_json_peek(done, "subject");
    if (!json_object_get(done, "previous_parts"))
        return usf_cli_result(cli, json_incref(done), err, "enrolled supplier %s (%s)%s", name,
                              subject,
                              strcmp(usf_json_peek(done, "outcome"), "unchanged") == 0
                                  ? ", with the parts that it had"
                                  : "");
    USF_OWNED(usf_buf) before = {0};
    USF_OWNED(usf_buf) after = {0};
    USF_TRY(join_patterns(json_object_get(done, "previous_parts"), &before, err));
    USF_TRY(join_patterns(json_object_get(done, "parts"), &after, err));
    return usf_cli_result(cli, json_incref(done), err,
                          "changed the parts of supplier %s (%s) from %s to %s", name, subject,
                          usf_buf_text(&before), usf_buf_text(&after));
}

static usf_status add_supplier(usf_cli *cli, usf_error *err)
{
    USF_OWNED(usf_buf) joined = {0};
    USF_OWNED(pattern_list) patterns = {0};
    for (size_t i = 0; usf_cli_value_at(cli, "parts", i); i++)
        USF_TRY(
            usf_buf_printf(&joined, err, "%s%s", i ? "," : "", usf_cli_value_at(cli, "parts", i)));
    for (char *rest = (char *)joined.data; rest;)
        USF_TRY(usf_list_push(&patterns, strsep(&rest, ","), err));
    USF_TRY(usf_list_push(&patterns, NULL, err));

    USF_OWNED(vcm) *client = NULL;
    USF_OWNED(json_t) *done = NULL;
    USF_TRY(vcm_open_for(cli, &client, err));
    USF_TRY(vcm_supplier_add(client, usf_cli_operand(cli, 0), usf_cli_operand(cli, 1),
                             patterns.items, &done, err));
    return print_enrolment(cli, done, err);
}

const usf_command vcm_supplier_add_command = {
    "supplier add",
    "NAME CERT",
    "Enrol a supplier's certificate for a set of parts.\n"
    "A supplier may have several certificates. Adding one again sets its parts anew, and names\n"
    "the releases that are still offered though they lie outside the new parts.",
    "supplier add acme acme.pem --parts 'brake-*'",
    (const usf_option[]){
        {"parts", "GLOB", "the parts that it may sign; commas separate several", true, true},
        {NULL}},
    add_supplier};

static usf_status revoke_supplier(usf_cli *cli, usf_error *err)
{
    USF_OWNED(vcm) *client = NULL;
    USF_OWNED(json_t) *done = NULL;
    USF_TRY(vcm_open_for(cli, &client, err));
    USF_TRY(vcm_supplier_revoke(client, usf_cli_operand(cli, 0), usf_cli_value(cli, "fingerprint"),
                                &done, err));
    return usf_cli_result(cli, json_incref(done), err, "revoked %lld certificate(s) of supplier %s",
                          vcm_count(done, "revoked"), usf_json_peek(done, "name"));
}

const usf_command vcm_supplier_revoke_command = {
    "supplier revoke",
    "NAME",
    "Revoke a supplier's certificates for good, and stop offering what they signed.",
    "supplier revoke acme",
    (const usf_option[]){
        {"fingerprint", "HEX", "only this certificate, as `supplier list` shows it"}, {NULL}},
    revoke_supplier};

static usf_status add_vehicles(usf_cli *cli, usf_error *err)
{
    USF_OWNED(vcm) *client = NULL;
    USF_OWNED(json_t) *done = NULL;
    USF_TRY(vcm_open_for(cli, &client, err));
    USF_TRY(
        vcm_vehicle_add(client, usf_cli_operands(cli), usf_cli_flag(cli, "replace"), &done, err));
    return usf_cli_result(
        cli, json_incref(done), err, "certificates: %lld enrolled, %lld replaced, %lld unchanged",
        vcm_count(done, "enrolled"), vcm_count(done, "replaced"), vcm_count(done, "unchanged"));
}

const usf_command vcm_vehicle_add_command = {
    "vehicle add",
    "FILE...",
    "Enrol vehicles' certificates, from single files or bundles.\n"
    "Each certificate names its VIN. Its key usage says whether it signs orders or receives keys.",
    "vehicle add vehicles.pem",
    (const usf_option[]){{"replace", NULL, "retire, at once, a vehicle's older certificate"},
                         {NULL}},
    add_vehicles};

static usf_status revoke_vehicle(usf_cli *cli, usf_error *err)
{
    USF_OWNED(vcm) *client = NULL;
    USF_OWNED(json_t) *done = NULL;
    USF_TRY(vcm_open_for(cli, &client, err));
    USF_TRY(vcm_vehicle_revoke(client, usf_cli_operand(cli, 0), &done, err));
    return usf_cli_result(cli, json_incref(done), err, "revoked vehicle %s",
                          usf_json_peek(done, "vin"));
}

const usf_command vcm_vehicle_revoke_command = {
    "vehicle revoke",
    "VIN",
    "Revoke a vehicle's certificates for good, and its open rounds.",
    "vehicle revoke WVGZZZ5NZEW000001",
    NULL,
    revoke_vehicle};

static usf_status add_crl(usf_cli *cli, usf_error *err)
{
    USF_OWNED(vcm) *client = NULL;
    USF_OWNED(json_t) *done = NULL;
    USF_TRY(vcm_open_for(cli, &client, err));
    USF_TRY(vcm_crl_add(client, usf_cli_operand(cli, 0), usf_cli_value(cli, "chain"), &done, err));
    const json_t *first = json_array_get(json_object_get(done, "crls"), 0);
    return usf_cli_result(cli, json_incref(done), err, "loaded the CRL of %s%s",
                          usf_json_peek(first, "issuer"),
                          vcm_count(done, "crls") > 1 ? ", and others" : "");
}

const usf_command vcm_crl_add_command = {
    "crl add",
    "FILE",
    "Load a CA's CRL. Every service enforces it from its next request.",
    "crl add vehicle-ca.crl",
    (const usf_option[]){{"chain", "FILE", "the CA's chain, if no enrolment has shown it yet"},
                         {NULL}},
    add_crl};

static usf_status withdraw_release(usf_cli *cli, usf_error *err)
{
    USF_OWNED(vcm) *client = NULL;
    USF_OWNED(json_t) *done = NULL;
    int64_t version = 0;
    USF_TRY(usf_decimal_decode(usf_cli_operand(cli, 1), 0, USF_VERSION_MAX, &version, err));
    USF_TRY(vcm_open_for(cli, &client, err));
    USF_TRY(vcm_release_withdraw(client, usf_cli_operand(cli, 0), version,
                                 usf_cli_value(cli, "reason"), &done, err));
    USF_OWNED(char) *sentence = NULL;
    USF_OWNED(char) *query = NULL;
    const char *part = usf_cli_operand(cli, 0);
    USF_TRY(usf_format(&sentence, err, "withdrew %s %lld", part, (long long)version));
    USF_TRY(usf_format(&query, err, "part=%s&version=%lld", part, (long long)version));
    return vcm_print_with_recall(cli, client, done, sentence, query, true, err);
}

const usf_command vcm_release_withdraw_command = {
    "release withdraw",
    "PART VERSION",
    "Stop offering a release, for good.\nA vehicle that runs it gets no lower version.",
    "release withdraw brake-fw 7 --reason 'Overheats on long descents'",
    (const usf_option[]){{"reason", "TEXT", "why, for the audit trail; up to 255 bytes"}, {NULL}},
    withdraw_release};
