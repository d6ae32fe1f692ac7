/* OpenSSL follows the first issuer that it finds, so with a cross-signed or renewed CA its verdict
 * depends on the order of the certificates. We list the candidate paths, and it validates each. */
#include "pki/der.h"
#include "pki/path.h"

#include <openssl/x509v3.h>
#include <stdio.h>

/* Bounds the work that a tangle of certificates with equal names can cause. */
#define MAX_SEARCH_STEPS 100

struct usf_trust {
    const char *name;
    char origin[128];
    usf_certs anchors;
    usf_revocations *revocations;
    bool require_crl;
};

void usf_trust_free(usf_trust *trust)
{
    if (!trust)
        return;
    usf_certs_cleanup(&trust->anchors);
    usf_revocations_free(trust->revocations);
    free(trust);
}

usf_status usf_trust_new(const char *name, const usf_certs *anchors, const usf_crls *crls,
                         bool require_crl, usf_trust **out, usf_error *err)
{
    USF_OWNED(usf_trust) *trust = NULL;
    USF_TRY(usf_new(&trust, 1, err));
    trust->name = name;
    trust->require_crl = require_crl;
    USF_TRY(usf_certs_add_all(&trust->anchors, anchors, err));
    USF_TRY(usf_revocations_new(crls, &trust->revocations, err));
    *out = USF_TAKE(trust);
    return USF_OK;
}

void usf_trust_set_origin(usf_trust *trust, const char *setting, const char *owner)
{
    snprintf(trust->origin, sizeof trust->origin, " in %s of %s", setting, owner);
}

void usf_path_cleanup(usf_path *path)
{
    usf_certs_cleanup(&path->chain);
}

static bool names_as_issuer(usf_cert *cert, usf_cert *issuer)
{
    if (X509_NAME_cmp(X509_get_issuer_name(cert), X509_get_subject_name(issuer)) != 0)
        return false;
    const ASN1_OCTET_STRING *wanted = X509_get0_authority_key_id(cert);
    const ASN1_OCTET_STRING *key_id = X509_get0_subject_key_id(issuer);
    return !wanted || !key_id || ASN1_OCTET_STRING_cmp(wanted, key_id) == 0;
}

typedef struct {
    const usf_trust *trust;
    const usf_trust_query *query;
    usf_candidate path;
    usf_time valid_until;
    size_t steps;
    usf_cert *dead_end;    /* The last certificate whose issuer was looked for. */
    bool too_long;         /* A path was full and had reached no anchor. */
    usf_error lacking_crl; /* Of this path; reported only if nothing else is wrong with it. */
    usf_error refusal;     /* The most telling so far. */
} search;

/* Whether a CA of the path, from position `from` up, certified this key, and that still holds. */
static bool path_vouches_for(const search *self, size_t from, usf_cert *cert)
{
    const usf_candidate *path = &self->path;
    for (size_t i = from; i < path->count; i++) {
        if (!names_as_issuer(cert, path->certs[i]))
            continue;
        usf_candidate branch = {{cert}, 1};
        for (size_t j = i; j < path->count; j++)
            branch.certs[branch.count++] = path->certs[j];
        usf_error ignored;
        usf_time until = INT64_MAX;
        if (usf_path_check_links(&branch, &ignored) == USF_OK &&
            usf_path_check_times(&branch, 0, &until, &ignored) == USF_OK &&
            usf_revocations_check(self->trust->revocations, cert, path->certs[i], &ignored) ==
                USF_OK)
            return true;
    }
    return false;
}

/* The CA at this position, and then its other certificates. After a change of key, or if it keeps
 * a key for the purpose, it signs CRLs with a key that did not sign the certificates in them. */
static usf_status find_crl_signers(search *self, size_t position, usf_certs *out, usf_error *err)
{
    const usf_candidate *path = &self->path;
    const X509_NAME *name = X509_get_subject_name(path->certs[position]);
    for (size_t i = position; i < path->count; i++)
        if (X509_NAME_cmp(X509_get_subject_name(path->certs[i]), name) == 0)
            USF_TRY(usf_certs_add(out, path->certs[i], err));
    const usf_certs *untrusted = self->query->untrusted;
    for (size_t i = 0; untrusted && i < untrusted->count; i++) {
        usf_cert *other = untrusted->items[i];
        if (X509_NAME_cmp(X509_get_subject_name(other), name) != 0 || usf_certs_contain(out, other))
            continue;
        if (++self->steps > MAX_SEARCH_STEPS)
            return usf_fail(err, USF_REJECTED, "untrusted-certificate",
                            "too many certificates are named \"%s\"", usf_cert_subject(other).text);
        if (path_vouches_for(self, position, other))
            USF_TRY(usf_certs_add(out, other, err));
    }
    return USF_OK;
}

/* Applies the CRLs of the CA at this position to the certificate below it. */
static usf_status check_crls(search *self, size_t position, usf_error *err)
{
    usf_revocations *revocations = self->trust->revocations;
    usf_cert *below = self->path.certs[position - 1];
    USF_OWNED(usf_certs) signers = {0};
    USF_TRY(find_crl_signers(self, position, &signers, err));
    for (size_t i = 0; i < signers.count; i++)
        USF_TRY(usf_revocations_check(revocations, below, signers.items[i], err));
    if (!self->trust->require_crl)
        return USF_OK;
    usf_error lack = {0};
    for (size_t i = signers.count; i > 0; i--)
        if (usf_revocations_require(revocations, below, signers.items[i - 1], &self->valid_until,
                                    &lack) == USF_OK)
            return USF_OK;
    self->lacking_crl = lack;
    return USF_OK;
}

/* An anchor file often holds a root and its intermediates, which that root can revoke. */
static usf_status check_anchor(const usf_trust *trust, usf_cert *anchor, usf_error *err)
{
    for (size_t i = 0; i < trust->anchors.count; i++) {
        usf_cert *above = trust->anchors.items[i];
        if (above != anchor && names_as_issuer(anchor, above))
            USF_TRY(usf_revocations_check(trust->revocations, anchor, above, err));
    }
    return USF_OK;
}

static usf_status check_path(search *self, usf_error *err)
{
    const usf_candidate *path = &self->path;
    self->valid_until = INT64_MAX;
    self->lacking_crl.status = USF_OK;
    USF_TRY(usf_path_check_links_cached(path, err));
    USF_TRY(check_anchor(self->trust, path->certs[path->count - 1], err));
    for (size_t position = path->count - 1; position > 0; position--)
        USF_TRY(check_crls(self, position, err));
    USF_TRY(usf_path_check_times(path, self->query->at, &self->valid_until, err));
    USF_TRY(usf_path_check_purpose(path->certs[0], self->query->purpose, err));
    if (self->lacking_crl.status != USF_OK)
        *err = self->lacking_crl;
    return self->lacking_crl.status;
}

/* Of several refused paths, the same one is reported whatever order they were tried in. */
static size_t rank(const usf_error *refusal)
{
    static const char *const rising[] = {"",
                                         "untrusted-certificate",
                                         "unsupported-key",
                                         "weak-key",
                                         "weak-signature",
                                         "certificate-not-yet-valid",
                                         "certificate-expired",
                                         "ca-revoked",
                                         "crl-missing",
                                         "crl-expired",
                                         "wrong-certificate-purpose",
                                         "certificate-revoked"};
    size_t i = 0;
    while (i < USF_COUNT(rising) && !usf_error_is(refusal, rising[i]))
        i++;
    return i;
}

static bool path_is_valid(search *self)
{
    usf_error refusal;
    if (check_path(self, &refusal) == USF_OK)
        return true;
    if (rank(&refusal) > rank(&self->refusal))
        self->refusal = refusal;
    return false;
}

/* The next certificate, from position `*next` of the anchors and then the untrusted ones, that
 * could follow the path's last. */
static usf_cert *next_issuer(search *self, size_t *next)
{
    const usf_certs *anchors = &self->trust->anchors;
    const usf_certs *untrusted = self->query->untrusted;
    usf_certs so_far = {self->path.certs, self->path.count, 0};
    self->too_long |= so_far.count == USF_PATH_MAX_LENGTH;
    while (so_far.count < USF_PATH_MAX_LENGTH &&
           *next < anchors->count + (untrusted ? untrusted->count : 0)) {
        size_t i = (*next)++;
        bool is_anchor = i < anchors->count;
        usf_cert *issuer = is_anchor ? anchors->items[i] : untrusted->items[i - anchors->count];
        if (names_as_issuer(so_far.items[so_far.count - 1], issuer) &&
            !usf_certs_contain(&so_far, issuer) &&
            (is_anchor || !usf_certs_contain(anchors, issuer)))
            return issuer;
    }
    return NULL;
}

/* Depth first. On success the path is the valid one. */
static bool find_path(search *self)
{
    usf_candidate *path = &self->path;
    if (usf_certs_contain(&self->trust->anchors, path->certs[0]))
        return path_is_valid(self);
    size_t next[USF_PATH_MAX_LENGTH] = {0};
    while (path->count > 0 && self->steps < MAX_SEARCH_STEPS) {
        usf_cert *issuer = next_issuer(self, &next[path->count - 1]);
        if (!issuer) {
            path->count--;
            continue;
        }
        self->steps++;
        bool is_anchor = next[path->count - 1] <= self->trust->anchors.count;
        next[path->count] = 0;
        path->certs[path->count++] = issuer;
        if (!is_anchor)
            self->dead_end = issuer;
        else if (path_is_valid(self))
            return true;
        else
            path->count--;
    }
    return false;
}

usf_status usf_trust_verify(const usf_trust *trust, usf_cert *leaf, const usf_trust_query *query,
                            usf_path *out, usf_error *err)
{
    search self = {.trust = trust, .query = query, .path = {{leaf}, 1}, .dead_end = leaf};
    if (!find_path(&self)) {
        if (self.refusal.status != USF_OK) {
            *err = self.refusal;
            return usf_failure(err);
        }
        if (self.too_long)
            return usf_fail(err, USF_REJECTED, "untrusted-certificate",
                            "certificate \"%s\" is not trusted: its path is longer than the limit "
                            "of %d certificates",
                            usf_cert_subject(leaf).text, USF_PATH_MAX_LENGTH);
        usf_error_set(err, USF_REJECTED, "untrusted-certificate",
                      "certificate \"%s\" is not trusted: its chain ends at \"%s\", which is not "
                      "a %s trust anchor%s",
                      usf_cert_subject(leaf).text, usf_cert_issuer(self.dead_end).text, trust->name,
                      trust->origin);
        return usf_hint(err, "supply the intermediate certificates, or check the trust anchors");
    }
    if (!out)
        return USF_OK;
    out->valid_until = self.valid_until;
    usf_certs chain = {self.path.certs, self.path.count > 1 ? self.path.count - 1 : 1, 0};
    return usf_certs_add_all(&out->chain, &chain, err);
}

static usf_status identify(const usf_cert *ca, const usf_crl *crl, usf_digest *out, usf_error *err)
{
    usf_view fields[] = {{0}, usf_der_view(X509_get0_pubkey_bitstr(ca)), usf_crl_scope(crl)};
    if (!X509_NAME_get0_der(X509_get_subject_name(ca), &fields[0].data, &fields[0].len))
        return usf_fail_memory(err);
    return usf_sha256_fields(fields, USF_COUNT(fields), out, err);
}

static usf_status find_crl_issuer(const usf_trust *trust, usf_crl *crl, const usf_certs *untrusted,
                                  usf_cert **out, usf_error *err)
{
    bool signed_it = false;
    for (size_t i = 0; i < trust->anchors.count; i++) {
        *out = trust->anchors.items[i];
        USF_TRY(usf_crl_is_from(crl, *out, &signed_it, err));
        if (signed_it)
            return USF_OK;
    }
    /* CRLs are loaded one by one, so one that is missing must not hold up the others. */
    usf_trust lenient = *trust;
    lenient.require_crl = false;
    usf_trust_query query = {.untrusted = untrusted};
    usf_error_set(err, USF_REJECTED, "untrusted-crl",
                  "no known %s CA that may sign CRLs has signed it", trust->name);
    for (size_t i = 0; untrusted && i < untrusted->count; i++) {
        *out = untrusted->items[i];
        USF_TRY(usf_crl_is_from(crl, *out, &signed_it, err));
        if (signed_it && usf_cert_is_ca(*out) &&
            usf_trust_verify(&lenient, *out, &query, NULL, err) == USF_OK)
            return USF_OK;
    }
    return usf_fail(err, err->status, "untrusted-crl", "%s", err->message);
}

static usf_status check_crl(const usf_trust *trust, usf_crl *crl, const usf_certs *untrusted,
                            usf_digest *issuer_id, usf_error *err)
{
    const X509_ALGOR *algorithm = NULL;
    X509_CRL_get0_signature(crl, NULL, &algorithm);
    USF_TRY(usf_path_check_algorithm(algorithm, err));
    usf_cert *ca = NULL;
    USF_TRY(find_crl_issuer(trust, crl, untrusted, &ca, err));
    usf_time now = usf_time_now();
    if (usf_crl_this_update(crl) > now + USF_CLOCK_TOLERANCE_S)
        return usf_fail(err, USF_REJECTED, "untrusted-crl", "it is dated %s, and it is now %s",
                        usf_time_format(usf_crl_this_update(crl)).text, usf_time_format(now).text);
    return identify(ca, crl, issuer_id, err);
}

usf_status usf_trust_verify_crl(const usf_trust *trust, usf_crl *crl, const usf_certs *untrusted,
                                usf_digest *issuer_id, usf_error *err)
{
    return usf_within(check_crl(trust, crl, untrusted, issuer_id, err), err, "the CRL of \"%s\"",
                      usf_crl_issuer(crl).text);
}
