#include "format/approval/lines.h"

#include "base/text.h"
#include "pki/cert.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#define VINS_PER_LINE 4

usf_status usf_account_add(json_t *lines, usf_error *err, const char *format, ...)
{
    char *line = NULL;
    va_list args;
    va_start(args, format);
    int len = vasprintf(&line, format, args);
    va_end(args);
    if (len < 0)
        return usf_fail_memory(err);
    json_t *safe = usf_json_safe_text(line);
    free(line);
    return usf_json_push(lines, safe, err);
}

/* Letters of other scripts can look like Latin ones, so the line says if there are any. */
static usf_status add_name(json_t *lines, const char *label, usf_cert_text name, usf_error *err)
{
    bool is_ascii = true;
    for (const char *at = name.text; *at; at++)
        is_ascii &= (unsigned char)*at < 0x80;
    bool is_cut = strlen(name.text) == sizeof name.text - 1;
    return usf_account_add(lines, err, "  %s%s%s: %s", label, is_ascii ? "" : ", not all ASCII",
                           is_cut ? ", cut short" : "", name.text);
}

/* Where a service looks for the VIN is in its configuration, which the approver does not have. */
static usf_status add_each_vin(json_t *lines, const usf_cert *cert, usf_error *err)
{
    usf_name places[] = {{"serialNumber"}, {"CN"}, {"SAN"}};
    for (size_t i = 0; i < USF_COUNT(places); i++) {
        usf_vin vin;
        if (usf_cert_vin(cert, &(usf_names){&places[i], 1, 0}, &vin, err) == USF_OK)
            USF_TRY(usf_account_add(lines, err, "  VIN in %s: %s", places[i].text, vin.text));
    }
    return USF_OK;
}

static usf_status add_certificate(json_t *lines, const usf_cert *cert, bool is_vehicle,
                                  usf_error *err)
{
    usf_digest digest;
    USF_TRY(usf_cert_digest(cert, &digest, err));
    USF_TRY(usf_account_add(lines, err, "%s %s", usf_cert_is_ca(cert) ? "CA" : "Certificate",
                            usf_digest_hex(&digest).text));
    if (is_vehicle)
        USF_TRY(add_each_vin(lines, cert, err));
    USF_TRY(add_name(lines, "subject", usf_cert_subject(cert), err));
    USF_TRY(add_name(lines, "issuer", usf_cert_issuer(cert), err));
    return usf_account_add(lines, err, "  valid from %s to %s",
                           usf_time_format(usf_cert_not_before(cert)).text,
                           usf_time_format(usf_cert_not_after(cert)).text);
}

usf_status usf_account_add_certificates(json_t *lines, const json_t *body, const char *member,
                                        bool are_vehicles, usf_error *err)
{
    const char *pem = NULL;
    USF_OWNED(usf_certs) certs = {0};
    USF_TRY(usf_json_text(body, member, &pem, err));
    USF_TRY(usf_certs_parse(usf_view_text(pem), &certs, err));
    for (size_t i = 0; i < certs.count; i++)
        USF_TRY(add_certificate(lines, certs.items[i],
                                are_vehicles && !usf_cert_is_ca(certs.items[i]), err));
    return USF_OK;
}

usf_status usf_account_add_vins(json_t *lines, const json_t *vins, usf_error *err)
{
    USF_OWNED(usf_buf) line = {0};
    for (size_t i = 0; i < json_array_size(vins); i++) {
        usf_vin vin;
        USF_TRY(usf_json_vin(json_array_get(vins, i), NULL, &vin, err));
        USF_TRY(usf_buf_printf(&line, err, " %s", vin.text));
        if ((i + 1) % VINS_PER_LINE == 0 || i + 1 == json_array_size(vins)) {
            USF_TRY(usf_account_add(lines, err, " %s", usf_buf_text(&line)));
            usf_buf_truncate(&line, 0);
        }
    }
    return USF_OK;
}
