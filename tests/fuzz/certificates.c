/* Certificates in any container, their names, and paths among them; and requests. */
#include "format/csr.h"
#include "fuzz.h"
#include "pki/trust.h"

static void read_names(const usf_cert *cert)
{
    require_safe_text(usf_cert_subject(cert).text);
    require_safe_text(usf_cert_serial(cert).text);
    usf_name role;
    accepted(usf_cert_urn(cert, "role", &role, &err));
    usf_name sources[] = {{"SAN"}, {"serialNumber"}, {"CN"}};
    usf_vin vin;
    accepted(usf_cert_vin(cert, &(usf_names){sources, USF_COUNT(sources)}, &vin, &err));
}

void fuzz_one(usf_view input)
{
    USF_OWNED(EVP_PKEY) *requested = NULL;
    bool is_request = accepted(usf_csr_read_key(input, &requested, &err));
    require(is_request == (requested != NULL));

    USF_OWNED(usf_certs) certs = {0};
    if (!accepted(usf_certs_parse(input, &certs, &err)))
        return;
    require(certs.count > 0);
    for (size_t i = 0; i < certs.count; i++)
        read_names(certs.items[i]);

    USF_OWNED(usf_buf) pem = {0};
    USF_OWNED(usf_certs) again = {0};
    require(accepted(usf_certs_to_pem(&certs, &pem, &err)));
    require(accepted(usf_certs_parse(usf_buf_view(&pem), &again, &err)));

    USF_OWNED(usf_trust) *trust = NULL;
    usf_certs last = {&certs.items[certs.count - 1], 1};
    require(accepted(usf_trust_new("fuzz", &last, NULL, false, &trust, &err)));
    usf_trust_query query = {USF_FOR_RECEIVING_KEYS, &certs};
    accepted(usf_trust_verify(trust, certs.items[0], &query, NULL, &err));
}
