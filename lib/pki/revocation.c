/* OpenSSL's own CRL checks are all or nothing for a path, and ignore a stale CRL. Ours enforce
 * whatever is loaded, and leave freshness to the policy. */
#include "pki/revocation.h"

#include "pki/crl_internal.h"
#include "pki/der.h"
#include "pki/trust.h"

#include <openssl/err.h>
#include <openssl/x509v3.h>

struct usf_revocations {
    usf_crls crls;
    usf_kept kept;
    pthread_mutex_t mutex;
    EVP_PKEY **signers; /* For each CRL, the key that it verified under, once that is known. */
};

void usf_revocations_free(usf_revocations *revocations)
{
    if (!revocations)
        return;
    for (size_t i = 0; revocations->signers && i < revocations->crls.count; i++)
        EVP_PKEY_free(revocations->signers[i]);
    free(revocations->signers);
    usf_crls_cleanup(&revocations->crls);
    usf_kept_cleanup(&revocations->kept);
    pthread_mutex_destroy(&revocations->mutex);
    free(revocations);
}

USF_DEFINE_OWNED(usf_revocations, usf_revocations_free)

usf_status usf_revocations_new(const usf_crls *crls, usf_revocations **out, usf_error *err)
{
    USF_OWNED(usf_revocations) *self = NULL;
    USF_TRY(usf_new(&self, 1, err));
    pthread_mutex_init(&self->mutex, NULL);
    USF_TRY(usf_crls_add_all(&self->crls, crls, err));
    USF_TRY(usf_new(&self->signers, self->crls.count, err));
    *out = USF_TAKE(self);
    return USF_OK;
}

void usf_revocations_keep(usf_revocations *revocations, usf_kept *kept)
{
    usf_kept_cleanup(&revocations->kept);
    revocations->kept = *kept;
    *kept = (usf_kept){0};
    usf_kept_sort(&revocations->kept);
}

const usf_kept *usf_revocations_kept(const usf_revocations *revocations)
{
    return &revocations->kept;
}

static bool may_be_from(const usf_crl *crl, usf_cert *ca)
{
    return X509_NAME_cmp(X509_CRL_get_issuer(crl), X509_get_subject_name(ca)) == 0 &&
           (X509_get_key_usage(ca) & KU_CRL_SIGN) && X509_get0_pubkey(ca);
}

usf_status usf_crl_is_from(usf_crl *crl, usf_cert *ca, bool *out, usf_error *err)
{
    *out = may_be_from(crl, ca) && X509_CRL_verify(crl, X509_get0_pubkey(ca)) == 1;
    /* If a lack of memory passed for a bad signature, the CRL would go unenforced. */
    bool out_of_memory = false;
    for (unsigned long cause; (cause = ERR_get_error()) != 0;)
        out_of_memory |= ERR_GET_REASON(cause) == ERR_R_MALLOC_FAILURE;
    return out_of_memory ? usf_fail_memory(err) : USF_OK;
}

/* usf_crl_is_from, with a memory of the key that verified. A large CRL takes milliseconds to
 * verify. */
static usf_status is_from(usf_revocations *self, size_t index, usf_cert *ca, bool *out,
                          usf_error *err)
{
    *out = may_be_from(self->crls.items[index], ca);
    if (!*out)
        return USF_OK;
    EVP_PKEY *key = X509_get0_pubkey(ca);
    USF_OWNED(usf_lock) *held = usf_lock_take(&self->mutex);
    if (self->signers[index] && EVP_PKEY_eq(self->signers[index], key) == 1)
        return USF_OK;
    USF_TRY(usf_crl_is_from(self->crls.items[index], ca, out, err));
    if (*out && !self->signers[index] && EVP_PKEY_up_ref(key))
        self->signers[index] = key;
    return USF_OK;
}

/* Whether the CA signed this CRL, and no newer one of its scope. CRL numbers and dates say nothing
 * across scopes, so one part of a partitioned list never replaces another. */
static usf_status is_in_force(usf_revocations *self, size_t index, usf_cert *ca, bool *out,
                              usf_error *err)
{
    const usf_crl *crl = self->crls.items[index];
    USF_TRY(is_from(self, index, ca, out, err));
    for (size_t i = 0; *out && i < self->crls.count; i++) {
        const usf_crl *other = self->crls.items[i];
        bool replaced = false;
        if (i != index && may_be_from(other, ca) &&
            usf_view_equal(usf_crl_scope(other), usf_crl_scope(crl)) &&
            usf_crl_compare_age(other, crl) > 0)
            USF_TRY(is_from(self, i, ca, &replaced, err));
        *out = !replaced;
    }
    return USF_OK;
}

/* Borrows the entry that revokes the certificate, or leaves `*out` NULL. A CA never uses a serial
 * number twice, so an entry counts whatever its CRL's scope is. A final entry counts even in a CRL
 * that was replaced; a hold counts only in the CRL in force. */
static usf_status find_entry(usf_revocations *self, usf_cert *cert, usf_cert *ca,
                             X509_REVOKED **out, usf_error *err)
{
    for (size_t i = 0; !*out && i < self->crls.count; i++) {
        usf_crl *crl = self->crls.items[i];
        X509_REVOKED *entry = NULL;
        if (!may_be_from(crl, ca) ||
            !X509_CRL_get0_by_serial(crl, &entry, X509_get0_serialNumber(cert)))
            continue;
        usf_crl_entry kind = usf_crl_entry_kind(entry);
        bool counts = false;
        if (kind != USF_ENTRY_HOLD_LIFTED)
            USF_TRY((kind == USF_ENTRY_FINAL ? is_from : is_in_force)(self, i, ca, &counts, err));
        *out = counts ? entry : NULL;
    }
    return USF_OK;
}

static usf_status revoked(usf_cert *cert, const usf_cert *issuer, usf_time when, usf_error *err)
{
    bool ca = usf_cert_is_ca(cert);
    return usf_fail(err, USF_REJECTED, ca ? "ca-revoked" : "certificate-revoked",
                    "%s \"%s\" (serial %s) was revoked by \"%s\" on %s", ca ? "CA" : "certificate",
                    usf_cert_subject(cert).text, usf_cert_serial(cert).text,
                    usf_cert_subject(issuer).text, usf_time_format(when).text);
}

usf_status usf_revocations_check_kept(const usf_revocations *revocations, usf_cert *cert,
                                      const usf_cert *issuer, usf_error *err)
{
    usf_time when = 0;
    return usf_kept_lists(&revocations->kept, issuer, cert, &when)
               ? revoked(cert, issuer, when, err)
               : USF_OK;
}

usf_status usf_revocations_check(usf_revocations *revocations, usf_cert *cert, usf_cert *issuer,
                                 usf_error *err)
{
    X509_REVOKED *entry = NULL;
    USF_TRY(find_entry(revocations, cert, issuer, &entry, err));
    if (!entry)
        return usf_revocations_check_kept(revocations, cert, issuer, err);
    usf_time when = 0;
    usf_der_time(X509_REVOKED_get0_revocationDate(entry), &when);
    return revoked(cert, issuer, when, err);
}

/* Borrows the CRL that lasts longest among those that are in force, cover the certificate and have
 * begun. If there is none, `lack` gets words for the message that say why the CA's other CRLs do
 * not do. */
static usf_status find_covering(usf_revocations *self, usf_cert *cert, usf_cert *ca, usf_crl **out,
                                const char **lack, usf_error *err)
{
    for (size_t i = 0; i < self->crls.count; i++) {
        usf_crl *crl = self->crls.items[i];
        bool counts = false;
        USF_TRY(is_from(self, i, ca, &counts, err));
        if (counts && cert && !usf_crl_covers(crl, cert)) {
            *lack = **lack ? *lack : " whose issuing distribution point takes in this certificate";
            continue;
        }
        USF_TRY(is_in_force(self, i, ca, &counts, err));
        if (counts && usf_crl_this_update(crl) > usf_time_now() + USF_CLOCK_TOLERANCE_S)
            *lack = " that is valid yet";
        else if (counts && (!*out || usf_crl_next_update(crl) > usf_crl_next_update(*out)))
            *out = crl;
    }
    return USF_OK;
}

usf_status usf_revocations_require(usf_revocations *revocations, usf_cert *cert, usf_cert *ca,
                                   usf_time *valid_until, usf_error *err)
{
    usf_crl *crl = NULL;
    const char *lack = "";
    USF_TRY(find_covering(revocations, cert, ca, &crl, &lack, err));
    usf_time now = usf_time_now();
    /* An expired CA issues no more CRLs, so its CRL need only have been fresh when the CA
     * expired. */
    usf_time due = now < usf_cert_not_after(ca) ? now : usf_cert_not_after(ca);
    if (!crl) {
        usf_error_set(err, USF_REJECTED, "crl-missing", "CA \"%s\" must have a CRL, and has none%s",
                      usf_cert_subject(ca).text, lack);
    } else if (usf_crl_next_update(crl) < due) {
        usf_error_set(err, USF_REJECTED, "crl-expired",
                      "the CRL of CA \"%s\" was due for an update at %s, and it is now %s",
                      usf_cert_subject(ca).text, usf_time_format(usf_crl_next_update(crl)).text,
                      usf_time_format(now).text);
    } else {
        if (due == now && usf_crl_next_update(crl) < *valid_until)
            *valid_until = usf_crl_next_update(crl);
        return USF_OK;
    }
    return usf_hint(err, "get the CA's current CRL, then: unisuf-vcm crl add FILE");
}
