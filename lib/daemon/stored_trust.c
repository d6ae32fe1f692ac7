#include "daemon/stored_trust.h"

#include <string.h>

static usf_status read_row(usf_row row, usf_crls *crls, usf_certs *authorities, usf_kept *kept,
                           usf_error *err)
{
    const char *kind = usf_row_text(row, "kind");
    usf_view der = usf_row_bytes(row, "der");
    if (strcmp(kind, "crl") == 0)
        return usf_within(usf_crls_parse(der, crls, err), err, "a stored CRL");
    USF_OWNED(usf_cert) *ca = NULL;
    USF_TRY(usf_within(usf_cert_from_der(der, &ca, err), err, "a stored CA"));
    if (strcmp(kind, "authority") == 0)
        return usf_certs_add(authorities, ca, err);
    return usf_within(usf_kept_add(kept, ca, usf_row_bytes(row, "entries"), err), err,
                      "the kept revocations of \"%s\"", usf_cert_subject(ca).text);
}

usf_status usf_stored_trust_load(const usf_stored_trust *source, usf_crls *crls, usf_trust **out,
                                 usf_error *err)
{
    USF_OWNED(usf_certs) authorities = {0};
    USF_OWNED(usf_kept) kept = {0};
    for (usf_row row = {source->rows, 0}; row.index < usf_rows_count(row.rows); row.index++)
        if (strcmp(usf_row_text(row, "anchors"), source->set) == 0 &&
            read_row(row, crls, &authorities, &kept, err) != USF_OK)
            return usf_fail(err, USF_INTERNAL, "database-error", "%s", err->message);
    USF_OWNED(usf_trust) *trust = NULL;
    USF_TRY(usf_trust_new(source->title, source->anchors, crls, source->require_crl, &trust, err));
    USF_TRY(usf_trust_add_stored(trust, &authorities, &kept, err));
    *out = USF_TAKE(trust);
    return USF_OK;
}
