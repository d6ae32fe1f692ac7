#include "base/refusals.h"

#include "base/memory.h"

#define REVOCATION true

typedef struct {
    const char *code;
    usf_status status;
    usf_refusal_class class;
    bool is_revocation;
} refusal;

/* Every code that a server answers with. A code about a certificate has several rows, since the
 * status tells whose certificate it is: the caller's (USF_UNAUTHENTICATED), that of the document's
 * signer (USF_FORBIDDEN), or one of ours (USF_REJECTED). In the headings, "it" is the document. */
static const refusal answered[] = {
    /* It does not parse. */
    {"malformed-json", USF_MALFORMED, USF_VERDICT},
    {"malformed-member", USF_MALFORMED, USF_VERDICT},
    {"malformed-query", USF_MALFORMED, USF_VERDICT},
    {"malformed-number", USF_MALFORMED, USF_VERDICT},
    {"malformed-hex", USF_MALFORMED, USF_VERDICT},
    {"malformed-base64", USF_MALFORMED, USF_VERDICT},
    {"malformed-time", USF_MALFORMED, USF_VERDICT},
    {"malformed-text", USF_MALFORMED, USF_VERDICT},
    {"malformed-certificate", USF_MALFORMED, USF_VERDICT},
    {"malformed-crl", USF_MALFORMED, USF_VERDICT},
    {"malformed-signed-data", USF_MALFORMED, USF_VERDICT},
    {"malformed-envelope", USF_MALFORMED, USF_VERDICT},
    {"malformed-instructions", USF_MALFORMED, USF_VERDICT},
    {"malformed-segments", USF_MALFORMED, USF_VERDICT},
    {"unknown-material", USF_MALFORMED, USF_VERDICT},

    /* The caller has no valid identity. */
    {"no-client-certificate", USF_UNAUTHENTICATED, USF_OUR_FAULT},
    {"unknown-vehicle", USF_UNAUTHENTICATED, USF_OUR_FAULT},
    {"no-urn", USF_UNAUTHENTICATED, USF_OUR_FAULT},
    {"untrusted-certificate", USF_UNAUTHENTICATED, USF_OUR_FAULT},
    {"certificate-expired", USF_UNAUTHENTICATED, USF_OUR_FAULT},
    {"certificate-not-yet-valid", USF_UNAUTHENTICATED, USF_OUR_FAULT},
    {"certificate-revoked", USF_UNAUTHENTICATED, USF_OUR_FAULT},
    {"ca-revoked", USF_UNAUTHENTICATED, USF_OUR_FAULT},
    {"crl-missing", USF_UNAUTHENTICATED, USF_OUR_FAULT},
    {"crl-expired", USF_UNAUTHENTICATED, USF_OUR_FAULT},
    {"wrong-certificate-purpose", USF_UNAUTHENTICATED, USF_OUR_FAULT},
    {"weak-key", USF_UNAUTHENTICATED, USF_OUR_FAULT},
    {"unsupported-key", USF_UNAUTHENTICATED, USF_OUR_FAULT},
    {"weak-signature", USF_UNAUTHENTICATED, USF_OUR_FAULT},

    /* The policy denies the caller. */
    {"role-not-allowed", USF_FORBIDDEN, USF_OUR_FAULT},
    {"step-not-allowed", USF_FORBIDDEN, USF_OUR_FAULT},
    {"key-not-allowed", USF_FORBIDDEN, USF_OUR_FAULT},
    {"unknown-category", USF_FORBIDDEN, USF_OUR_FAULT},

    /* The policy wants approvals for it. */
    {"approval-needed", USF_FORBIDDEN, USF_OUR_FAULT},
    {"not-a-person", USF_FORBIDDEN, USF_OUR_FAULT},
    {"not-approvable", USF_FORBIDDEN, USF_OUR_FAULT},

    /* It is an approval or a rejection that does not fit the request. */
    {"unknown-request", USF_NOT_FOUND, USF_VERDICT},
    {"request-closed", USF_CONFLICT, USF_VERDICT},
    {"wrong-approval", USF_REJECTED, USF_VERDICT},

    /* The policy denies the document. */
    {"round-too-long", USF_FORBIDDEN, USF_VERDICT},
    {"wrong-vehicle", USF_FORBIDDEN, USF_VERDICT},
    {"not-admitted", USF_FORBIDDEN, USF_VERDICT},
    {"incomplete-set", USF_FORBIDDEN, USF_VERDICT},

    /* Its signer is not trusted. */
    {"unknown-supplier", USF_FORBIDDEN, USF_VERDICT},
    {"wrong-signer", USF_FORBIDDEN, USF_VERDICT},
    {"bad-signature", USF_FORBIDDEN, USF_VERDICT},
    {"part-out-of-scope", USF_FORBIDDEN, USF_VERDICT},
    {"part-not-in-vehicle", USF_FORBIDDEN, USF_VERDICT},
    {"certificate-expired", USF_FORBIDDEN, USF_VERDICT},
    {"wrong-certificate-purpose", USF_FORBIDDEN, USF_VERDICT},
    {"weak-key", USF_FORBIDDEN, USF_VERDICT},
    {"unsupported-key", USF_FORBIDDEN, USF_VERDICT},
    {"weak-signature", USF_FORBIDDEN, USF_VERDICT},
    {"unsupported-signature", USF_FORBIDDEN, USF_VERDICT},

    /* Its signer is enrolled, but our anchors, CRLs or clock do not bear that out. */
    {"untrusted-certificate", USF_FORBIDDEN, USF_OUR_FAULT},
    {"certificate-not-yet-valid", USF_FORBIDDEN, USF_OUR_FAULT},
    {"crl-missing", USF_FORBIDDEN, USF_OUR_FAULT},
    {"crl-expired", USF_FORBIDDEN, USF_OUR_FAULT},

    /* It was revoked. */
    {"vehicle-revoked", USF_FORBIDDEN, USF_VERDICT, REVOCATION},
    {"vehicle-replaced", USF_FORBIDDEN, USF_VERDICT, REVOCATION},
    {"supplier-revoked", USF_FORBIDDEN, USF_VERDICT, REVOCATION},
    {"signer-revoked", USF_FORBIDDEN, USF_VERDICT, REVOCATION},
    {"release-withdrawn", USF_FORBIDDEN, USF_VERDICT, REVOCATION},
    {"campaign-stopped", USF_FORBIDDEN, USF_VERDICT, REVOCATION},
    {"round-revoked", USF_FORBIDDEN, USF_VERDICT, REVOCATION},
    {"certificate-revoked", USF_FORBIDDEN, USF_VERDICT, REVOCATION},
    {"ca-revoked", USF_FORBIDDEN, USF_VERDICT, REVOCATION},

    /* The PSA exchanges no keys with that station. */
    {"station-not-pinned", USF_FORBIDDEN, USF_OUR_FAULT},
    {"station-expired", USF_FORBIDDEN, USF_OUR_FAULT},

    /* There is no such thing. */
    {"unknown-round", USF_NOT_FOUND, USF_VERDICT},
    {"unknown-release", USF_NOT_FOUND, USF_VERDICT},
    {"unknown-group", USF_NOT_FOUND, USF_VERDICT},
    {"unknown-campaign", USF_NOT_FOUND, USF_VERDICT},
    {"unknown-admission", USF_NOT_FOUND, USF_VERDICT},
    {"unknown-key", USF_NOT_FOUND, USF_VERDICT},
    {"unknown-vehicle", USF_NOT_FOUND, USF_VERDICT},
    {"no-vehicle-certificate", USF_NOT_FOUND, USF_VERDICT},
    {"unknown-supplier", USF_NOT_FOUND, USF_VERDICT},
    {"unknown-order", USF_NOT_FOUND, USF_VERDICT},
    {"unknown-software", USF_NOT_FOUND, USF_VERDICT},

    /* The service does not have that. */
    {"unknown-route", USF_NOT_FOUND, USF_OUR_FAULT},
    {"no-import-key", USF_NOT_FOUND, USF_OUR_FAULT},

    /* It is at odds with the round. */
    {"out-of-order", USF_CONFLICT, USF_VERDICT},
    {"step-taken", USF_CONFLICT, USF_VERDICT},
    {"nonce-taken", USF_CONFLICT, USF_VERDICT},
    {"wrong-digest", USF_CONFLICT, USF_VERDICT},
    {"wrong-kind-of-round", USF_CONFLICT, USF_VERDICT},
    {"round-completed", USF_CONFLICT, USF_VERDICT},
    {"wrong-key", USF_CONFLICT, USF_VERDICT},
    {"wrong-manifest", USF_CONFLICT, USF_VERDICT},
    {"wrong-release", USF_CONFLICT, USF_VERDICT},
    {"wrong-round", USF_CONFLICT, USF_VERDICT},
    {"downgrade", USF_CONFLICT, USF_VERDICT},
    {"part-not-in-order", USF_CONFLICT, USF_VERDICT},
    {"not-offered", USF_CONFLICT, USF_VERDICT},
    {"not-the-offer", USF_CONFLICT, USF_VERDICT},
    {"report-taken", USF_CONFLICT, USF_VERDICT},
    {"no-package", USF_CONFLICT, USF_VERDICT},
    {"package-recalled", USF_CONFLICT, USF_VERDICT},

    /* It is at odds with the records. */
    {"version-taken", USF_CONFLICT, USF_VERDICT},
    {"release-withdrawn", USF_CONFLICT, USF_VERDICT},
    {"vehicle-enrolled", USF_CONFLICT, USF_VERDICT},
    {"supplier-enrolled", USF_CONFLICT, USF_VERDICT},
    {"certificate-retired", USF_CONFLICT, USF_VERDICT},
    {"crl-outdated", USF_CONFLICT, USF_VERDICT},
    {"key-exists", USF_CONFLICT, USF_VERDICT},
    {"no-fleet-record", USF_CONFLICT, USF_VERDICT},
    {"no-ecu-key", USF_CONFLICT, USF_VERDICT},
    {"incomplete-import", USF_CONFLICT, USF_VERDICT},
    {"incomplete-group", USF_CONFLICT, USF_VERDICT},
    {"campaign-exists", USF_CONFLICT, USF_VERDICT},
    {"wrong-campaign-state", USF_CONFLICT, USF_VERDICT},
    {"admission-expired", USF_CONFLICT, USF_VERDICT},

    /* A stored record fails its check, or this replica does not fit the others. */
    {"record-forged", USF_CONFLICT, USF_OUR_FAULT},
    {"retired-key", USF_CONFLICT, USF_OUR_FAULT},
    {"replicas-differ", USF_CONFLICT, USF_OUR_FAULT},
    {"unknown-schema", USF_CONFLICT, USF_OUR_FAULT},
    {"chain-moved", USF_CONFLICT, USF_OUR_FAULT},

    /* Another request came first; a server answers 503 instead. */
    {"race", USF_CONFLICT, USF_PASSING},

    /* The round is over. */
    {"round-expired", USF_EXPIRED, USF_VERDICT},

    /* It is past a limit. */
    {"too-large", USF_TOO_LARGE, USF_VERDICT},
    {"too-many", USF_TOO_LARGE, USF_VERDICT},

    /* It parses and fails a check. */
    {"invalid-name", USF_REJECTED, USF_VERDICT},
    {"invalid-vin", USF_REJECTED, USF_VERDICT},
    {"invalid-pattern", USF_REJECTED, USF_VERDICT},
    {"invalid-fleet-list", USF_REJECTED, USF_VERDICT},
    {"invalid-group", USF_REJECTED, USF_VERDICT},
    {"invalid-campaign", USF_REJECTED, USF_VERDICT},
    {"no-vin", USF_REJECTED, USF_VERDICT},
    {"no-urn", USF_REJECTED, USF_VERDICT},
    {"no-vehicle-certificate", USF_REJECTED, USF_VERDICT},
    {"no-usable-suite", USF_REJECTED, USF_VERDICT},
    {"untrusted-crl", USF_REJECTED, USF_VERDICT},
    {"unsupported-crl", USF_REJECTED, USF_VERDICT},
    {"wrong-document-type", USF_REJECTED, USF_VERDICT},
    {"duplicate-part", USF_REJECTED, USF_VERDICT},
    {"reserved-part", USF_REJECTED, USF_VERDICT},
    {"empty-image", USF_REJECTED, USF_VERDICT},
    {"unknown-status", USF_REJECTED, USF_VERDICT},
    {"unknown-suite", USF_REJECTED, USF_VERDICT},
    {"no-leaf-certificate", USF_REJECTED, USF_VERDICT},
    {"ambiguous-certificate", USF_REJECTED, USF_VERDICT},
    {"wrong-material", USF_REJECTED, USF_VERDICT},
    {"wrong-round", USF_REJECTED, USF_VERDICT},
    {"wrong-signer", USF_REJECTED, USF_VERDICT},
    {"bad-signature", USF_REJECTED, USF_VERDICT},
    {"weak-key", USF_REJECTED, USF_VERDICT},
    {"unsupported-key", USF_REJECTED, USF_VERDICT},
    {"weak-signature", USF_REJECTED, USF_VERDICT},
    {"unsupported-signature", USF_REJECTED, USF_VERDICT},

    /* An imported batch fails a check. */
    {"wrong-recipient", USF_REJECTED, USF_VERDICT},
    {"wrong-key-size", USF_REJECTED, USF_VERDICT},
    {"duplicate-key", USF_REJECTED, USF_VERDICT},
    {"unwrap-failed", USF_REJECTED, USF_VERDICT},
    {"damaged-key-file", USF_REJECTED, USF_VERDICT},

    /* A certificate of the Producer's, or one that an operator enrols, is not valid; or a CA has
       expired. */
    {"untrusted-certificate", USF_REJECTED, USF_OUR_FAULT},
    {"certificate-expired", USF_REJECTED, USF_OUR_FAULT},
    {"certificate-not-yet-valid", USF_REJECTED, USF_OUR_FAULT},
    {"certificate-revoked", USF_REJECTED, USF_OUR_FAULT},
    {"ca-revoked", USF_REJECTED, USF_OUR_FAULT},
    {"crl-missing", USF_REJECTED, USF_OUR_FAULT},
    {"crl-expired", USF_REJECTED, USF_OUR_FAULT},
    {"wrong-certificate-purpose", USF_REJECTED, USF_OUR_FAULT},
    {"wrong-server", USF_REJECTED, USF_OUR_FAULT},

    /* Try again after Retry-After. */
    {"database-unavailable", USF_UNAVAILABLE, USF_PASSING},
    {"service-unavailable", USF_UNAVAILABLE, USF_PASSING},
    {"repository-unavailable", USF_UNAVAILABLE, USF_PASSING},
    {"overloaded", USF_UNAVAILABLE, USF_PASSING},
    {"timeout", USF_UNAVAILABLE, USF_PASSING},
    {"out-of-memory", USF_UNAVAILABLE, USF_PASSING},
    {"starting", USF_UNAVAILABLE, USF_PASSING},
    {"stopping", USF_UNAVAILABLE, USF_PASSING},
    {"token-unavailable", USF_UNAVAILABLE, USF_PASSING},
    {"token-busy", USF_UNAVAILABLE, USF_PASSING},
    {"token-hangs", USF_UNAVAILABLE, USF_PASSING},
    {"token-not-found", USF_UNAVAILABLE, USF_PASSING},

    /* The service's token needs an operator. */
    {"wrong-pin", USF_UNAVAILABLE, USF_OUR_FAULT},
    {"pin-locked", USF_UNAVAILABLE, USF_OUR_FAULT},
    {"key-not-found", USF_UNAVAILABLE, USF_OUR_FAULT},

    /* A fault of ours. */
    {"internal", USF_INTERNAL, USF_OUR_FAULT},
    {"database-error", USF_INTERNAL, USF_OUR_FAULT},
    {"token-refused", USF_INTERNAL, USF_OUR_FAULT},
    {"key-exposed", USF_INTERNAL, USF_OUR_FAULT},
    {"bad-answer", USF_INTERNAL, USF_OUR_FAULT},
};

/* Failures on the client's own side. Whatever their status, none says anything about the
 * document. */
static const char *const local_faults[] = {"invalid-config", "invalid-url", "http-error",
                                           "cannot-read", "cannot-write"};

static const refusal *find(const usf_error *err)
{
    for (size_t i = 0; i < USF_COUNT(answered); i++)
        if (answered[i].status == err->status && usf_error_is(err, answered[i].code))
            return &answered[i];
    return NULL;
}

usf_refusal_class usf_error_class(const usf_error *err)
{
    const refusal *row = find(err);
    if (row)
        return row->class;
    if (err->status == USF_UNAVAILABLE)
        return USF_PASSING;
    for (size_t i = 0; i < USF_COUNT(local_faults); i++)
        if (usf_error_is(err, local_faults[i]))
            return USF_OUR_FAULT;
    return usf_status_is_refusal(err->status) && err->status != USF_UNAUTHENTICATED ? USF_VERDICT
                                                                                    : USF_OUR_FAULT;
}

bool usf_error_is_revocation(const usf_error *err)
{
    const refusal *row = find(err);
    return row && row->is_revocation;
}
