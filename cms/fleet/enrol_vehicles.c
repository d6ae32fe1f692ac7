/* POST /v1/vehicles: enrols vehicles' certificates, all of the request or none. A certificate names
 * its vehicle's VIN, and its key usage says whether it is for signing, for receiving keys, or for
 * both. */
#include "fleet/fleet.h"
#include "routes.h"
#include "trust/trust.h"

#include "http/tls.h"

#include <openssl/x509v3.h>
#include <stdio.h>

static const char current_sql[] =
    "SELECT digest, certificates, (SELECT reason FROM cms.retired WHERE body = $3) AS retired"
    "  FROM (SELECT) one LEFT JOIN cms.vehicles ON vin = $1 AND use = $2";
/* Enrolling the same certificate again repairs its row. Any other certificate in that row has been
 * retired by then, so this writes nothing only if another request has just enrolled one. */
static const char insert_sql[] =
    "INSERT INTO cms.vehicles (vin, use, digest, certificates, mac, body)"
    " VALUES ($1, $2, $3, $4, $5, $6)"
    " ON CONFLICT (vin, use) DO UPDATE SET certificates = $4, mac = $5 WHERE vehicles.digest = $3"
    " RETURNING vin";

typedef struct {
    usf_call *call;
    bool replace;
    usf_certs authorities;
    json_t *seen; /* Each VIN and use of this request. */
    json_t *results;
} enrolment;

static void enrolment_cleanup(enrolment *self)
{
    usf_certs_cleanup(&self->authorities);
    json_decref(self->seen);
    json_decref(self->results);
}

/* A CA's export may list a vehicle's old certificate after its new one. With --replace, the old one
 * would then retire the new one, which can never be undone. An enrolled chain that cannot be parsed
 * refuses nothing. */
static usf_status refuse_older(const usf_cert *leaf, usf_view enrolled, const usf_vin *vin,
                               const char *use, usf_error *err)
{
    USF_OWNED(usf_certs) chain = {0};
    if (usf_certs_parse(enrolled, &chain, err) != USF_OK ||
        usf_cert_not_before(leaf) >= usf_cert_not_before(chain.items[0]))
        return USF_OK;
    usf_error_set(err, USF_CONFLICT, "vehicle-enrolled",
                  "vehicle %s has a newer %s certificate, which begins at %s", vin->text, use,
                  usf_time_format(usf_cert_not_before(chain.items[0])).text);
    return usf_hint(err, "leave this one out; or, to go back to it, revoke the vehicle first");
}

/* Compares the certificate with what the vehicle has for this use, and retires that if it is to be
 * replaced. Sets `outcome` to "enrolled", "unchanged" or "replaced". */
static usf_status resolve_conflict(enrolment *self, const usf_cert *leaf, const usf_vin *vin,
                                   const char *use, const usf_digest *digest,
                                   const usf_digest *body, usf_view chain, const char **outcome,
                                   usf_error *err)
{
    char slot[32];
    snprintf(slot, sizeof slot, "%s %s", vin->text, use);
    if (json_object_get(self->seen, slot))
        return usf_fail(err, USF_CONFLICT, "vehicle-enrolled",
                        "two %s certificates were given for vehicle %s", use, vin->text);
    USF_TRY(usf_json_set(self->seen, slot, json_true(), err));

    USF_OWNED(usf_rows) *rows = NULL;
    USF_TRY(usf_call_query(
        self->call, current_sql,
        USF_PARAMS(usf_param_text(vin->text), usf_param_text(use), usf_param_digest(body)), &rows,
        err));
    usf_row row = {rows, 0};
    usf_digest current = usf_row_digest(row, "digest");
    if (!usf_row_null(row, "retired"))
        return usf_fail(err, USF_CONFLICT, "certificate-retired",
                        "it was %s, and cannot be enrolled again", usf_row_text(row, "retired"));
    *outcome = usf_row_null(row, "digest") ? "enrolled" : "unchanged";
    if (usf_row_null(row, "digest"))
        return USF_OK;
    /* The other services cache a vehicle's chain, so new CAs for the same leaf are a change of
     * trust. */
    if (usf_digest_equal(&current, digest))
        return usf_view_equal(usf_row_bytes(row, "certificates"), chain)
                   ? USF_OK
                   : cms_change_trust(self->call, err);
    USF_TRY(refuse_older(leaf, usf_row_bytes(row, "certificates"), vin, use, err));
    if (!self->replace) {
        usf_error_set(err, USF_CONFLICT, "vehicle-enrolled",
                      "vehicle %s has another %s certificate", vin->text, use);
        return usf_hint(err, "--replace retires that one at once");
    }
    *outcome = "replaced";
    return cms_retire_certificates(self->call, vin, &current, "replaced", err);
}

/* The warnings do not name the vehicle, so that the client can merge equal ones for a whole
 * fleet. */
static usf_status warn_of_signing_certificate(usf_cert *leaf, json_t *out, usf_error *err)
{
    usf_error cause;
    if (usf_tls_check_client(leaf, &cause) != USF_OK)
        USF_TRY(usf_json_push(out,
                              json_sprintf("the gateway cannot serve it, since %s; its orders can "
                                           "come only through a workshop",
                                           cause.message),
                              err));
    if (!usf_cert_can_receive_keys(leaf) &&
        X509_get_key_usage(leaf) & (KU_KEY_ENCIPHERMENT | KU_KEY_AGREEMENT))
        USF_TRY(usf_json_push(out,
                              json_string("it is enrolled only for signing, since to receive keys "
                                          "an EC key needs keyAgreement and an RSA key "
                                          "keyEncipherment; packages need another certificate"),
                              err));
    return USF_OK;
}

static usf_status enrol_for(enrolment *self, usf_cert *leaf, const char *use,
                            usf_cert_purpose purpose, usf_error *err)
{
    usf_call *call = self->call;
    usf_vin vin;
    usf_digest digest;
    usf_digest body;
    USF_OWNED(usf_buf) chain = {0};
    USF_TRY(usf_cert_vin(leaf, &call->setup->vin_sources, &vin, err));
    USF_TRY(usf_cert_digest(leaf, &digest, err));
    USF_TRY(usf_cert_body_digest(leaf, &body, err));
    usf_call_about(call, &(usf_note){.vin = vin.text, .digest = &digest});
    USF_TRY(cms_validate_enrolment(call, USF_ANCHORS_VEHICLES, leaf, purpose, &self->authorities,
                                   &chain, err));
    const char *outcome = NULL;
    USF_TRY(resolve_conflict(self, leaf, &vin, use, &digest, &body, usf_buf_view(&chain), &outcome,
                             err));

    char mac[USF_MAC_TEXT_SIZE];
    USF_TRY(usf_keyring_mac(cms_mac_keys(call), NULL,
                            CMS_VEHICLE_RECORD(vin.text, use, usf_buf_view(&chain)), mac, err));
    USF_OWNED(usf_rows) *written = NULL;
    USF_TRY(
        usf_call_query(call, insert_sql,
                       USF_PARAMS(usf_param_text(vin.text), usf_param_text(use),
                                  usf_param_digest(&digest), usf_param_bytes(usf_buf_view(&chain)),
                                  usf_param_text(mac), usf_param_digest(&body)),
                       &written, err));
    if (usf_rows_count(written) == 0)
        return usf_fail(err, USF_CONFLICT, USF_RACE, "another request came first");
    USF_TRY(usf_call_recordf(call, (usf_note){0}, err, "%s certificate %s", use, outcome));
    USF_OWNED(json_t) *warnings = json_array();
    if (purpose == USF_FOR_SIGNING)
        USF_TRY(warn_of_signing_certificate(leaf, warnings, err));
    return usf_json_push(self->results,
                         json_pack("{ss ss ss ss sO*}", "vin", vin.text, "use", use, "fingerprint",
                                   usf_digest_hex(&digest).text, "outcome", outcome, "warnings",
                                   json_array_size(warnings) ? warnings : NULL),
                         err);
}

static usf_status enrol(enrolment *self, usf_cert *leaf, usf_error *err)
{
    bool receives = usf_cert_can_receive_keys(leaf);
    /* A certificate that fits neither use is tried for signing, so that the refusal says what it
     * lacks. */
    if (usf_cert_can_sign(leaf) || !receives)
        USF_TRY(enrol_for(self, leaf, "signing", USF_FOR_SIGNING, err));
    return receives ? enrol_for(self, leaf, "receiving", USF_FOR_RECEIVING_KEYS, err) : USF_OK;
}

usf_status cms_enrol_vehicles(usf_call *call, usf_error *err)
{
    USF_OWNED(enrolment) self = {call, .seen = json_object(), .results = json_array()};
    USF_OWNED(usf_certs) given = {0};
    USF_TRY(usf_json_flag(call->body, "replace", &self.replace, err));
    USF_TRY(usf_json_certs(call->body, "certificates", &given, err));
    if (given.count > USF_PAGE_SIZE)
        return usf_fail(err, USF_TOO_LARGE, "too-many", "the limit is %d certificates",
                        USF_PAGE_SIZE);
    for (size_t i = 0; i < given.count; i++)
        if (usf_cert_is_ca(given.items[i]))
            USF_TRY(usf_certs_add(&self.authorities, given.items[i], err));
    if (self.authorities.count == given.count)
        return usf_fail(err, USF_REJECTED, "no-vehicle-certificate",
                        "there are only CAs' certificates");

    USF_TRY(usf_call_begin_change(call, err));
    USF_TRY(cms_known_authorities(call, &self.authorities, err));
    for (size_t i = 0; i < given.count; i++)
        if (!usf_cert_is_ca(given.items[i]))
            USF_TRY(usf_within(enrol(&self, given.items[i], err), err, "certificate with serial %s",
                               usf_cert_serial(given.items[i]).text));
    return usf_call_answer(call, json_pack("{sO}", "certificates", self.results), err);
}
