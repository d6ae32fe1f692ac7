#include "health.h"

#include "daemon/expiry.h"
#include "pki/trust.h"

#include <errno.h>
#include <sys/stat.h>

/* Gives no row unless the trust counter has moved from $1. The condition reads no row: it is there
 * to fail if we have lost a right that requests need. */
static const char crls_sql[] =
    "SELECT counter, crl FROM gateway.producer_crls($1)"
    " WHERE NOT EXISTS (SELECT FROM gateway.vehicles, gateway.trust WHERE false)";

void gateway_health_cleanup(gateway_health *self)
{
    usf_crls_cleanup(&self->crls);
}

static usf_status refresh_crls(gateway_health *self, usf_db *db, usf_error *err)
{
    USF_OWNED(usf_rows) *rows = NULL;
    USF_TRY(usf_db_query(db, crls_sql, USF_PARAMS(usf_param_int(self->counter)), &rows, err));
    if (usf_rows_count(rows) == 0)
        return USF_OK;
    USF_OWNED(usf_crls) crls = {0};
    for (usf_row row = {rows, 0}; row.index < usf_rows_count(rows); row.index++)
        if (!usf_row_null(row, "crl") &&
            usf_crls_parse(usf_row_bytes(row, "crl"), &crls, err) != USF_OK)
            return usf_fail(err, USF_INTERNAL, "database-error", "a stored CRL: %s", err->message);
    usf_crls_cleanup(&self->crls);
    self->crls = crls;
    crls = (usf_crls){0};
    self->counter = usf_row_int((usf_row){rows, 0}, "counter");
    return USF_OK;
}

/* The gateway has no Producer anchor, so it goes by the issuer's name. The CMS verified each CRL,
 * and a forged one could only stop the gateway, as whoever writes the database can anyway. */
static usf_status check_unrevoked(const usf_crls *crls, const usf_certs *chain, usf_error *err)
{
    for (size_t i = 0; i < chain->count; i++) {
        for (size_t j = 0; j < crls->count; j++) {
            X509_REVOKED *entry = NULL;
            if (X509_CRL_get0_by_cert(crls->items[j], &entry, chain->items[i]) == 1)
                return usf_fail(err, USF_REJECTED, i ? "ca-revoked" : "certificate-revoked",
                                "certificate \"%s\" was revoked by \"%s\"",
                                usf_cert_subject(chain->items[i]).text,
                                usf_crl_issuer(crls->items[j]).text);
        }
    }
    return USF_OK;
}

/* The gateway is not given the Producer's root, so the last certificate of the chain is the anchor.
 */
static usf_status check_chain(const usf_crls *crls, const usf_certs *chain, usf_error *err)
{
    USF_OWNED(usf_trust) *trust = NULL;
    USF_TRY(check_unrevoked(crls, chain, err));
    USF_TRY(usf_trust_new("Producer", &(usf_certs){&chain->items[chain->count - 1], 1}, NULL, false,
                          &trust, err));
    return usf_trust_verify(trust, chain->items[0], &(usf_trust_query){USF_FOR_TLS_SERVER, chain},
                            NULL, err);
}

static usf_status check_tls(const gateway_health *self, const gateway_setup *setup, usf_error *err)
{
    return usf_within(check_chain(&self->crls, &setup->tls.chain, err), err,
                      "this replica's tls key");
}

static usf_status watch_tls(gateway_health *self, const gateway_setup *setup, usf_error *err)
{
    usf_status status = check_tls(self, setup, err);
    self->is_revoked = check_unrevoked(&self->crls, &setup->tls.chain, &(usf_error){0}) != USF_OK;
    USF_OWNED(usf_lock) *held = usf_lock_take(&self->mutex);
    self->tls_fault = status == USF_OK ? (usf_error){0} : *err;
    return status;
}

/* Looking up "." takes what opening a file there takes: a directory that we may search. */
static usf_status check_repository(const gateway_setup *setup, usf_error *err)
{
    struct stat about;
    USF_OWNED(char) *inside = NULL;
    if (!setup->repository)
        return USF_OK;
    USF_TRY(usf_format(&inside, err, "%s/.", setup->repository));
    if (stat(inside, &about) == 0)
        return USF_OK;
    (void)usf_fail_errno(err, USF_UNAVAILABLE, "repository-unavailable", "the repository %s",
                         setup->repository);
    return usf_hint(err, "mount it, or let the gateway's user read it");
}

/* At a new site the directory may not exist until the first release, so it is not missed before. */
static usf_status watch_repository(gateway_health *self, const gateway_setup *setup, usf_error *err)
{
    struct stat about;
    self->had_repository =
        setup->repository &&
        (self->had_repository || stat(setup->repository, &about) == 0 || errno != ENOENT);
    return self->had_repository ? check_repository(setup, err) : USF_OK;
}

usf_status gateway_health_check(gateway_health *self, usf_db *db, const gateway_setup *setup,
                                usf_error *err)
{
    USF_TRY(refresh_crls(self, db, err));
    USF_TRY(watch_tls(self, setup, err));
    return watch_repository(self, setup, err);
}

usf_status gateway_health_compare(const gateway_health *self, const gateway_setup *old,
                                  const gateway_setup *fresh, usf_error *err)
{
    if (check_tls(self, old, err) == USF_OK)
        USF_TRY(
            usf_node_within(gateway_setup_section(fresh, "tls"), check_tls(self, fresh, err), err));
    if (old->repository && check_repository(old, err) == USF_OK)
        USF_TRY(check_repository(fresh, err));
    return USF_OK;
}

usf_status gateway_health_describe(gateway_health *self, const gateway_setup *setup, json_t *status,
                                   usf_error *err)
{
    USF_TRY(usf_expiry_add_certificates(status, "tls", &setup->tls.chain, err));
    USF_OWNED(usf_lock) *held = usf_lock_take(&self->mutex);
    if (self->tls_fault.status == USF_OK)
        return USF_OK;
    return usf_expiry_add_unusable(status, "tls", setup->tls.chain.items[0], &self->tls_fault, err);
}
