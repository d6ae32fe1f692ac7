/* Finds a valid path from a certificate to an anchor.
 *
 * OpenSSL follows the first issuer that it finds, so with a cross-signed or renewed CA its answer
 * depends on the order of the certificates. So this file lists the candidate paths itself, depth
 * first, and checks each until one passes. If none does, it reports the most telling of their
 * failures (see `rank`).
 *
 * The first search uses only the intermediates that came with the query. If that fails, and met no
 * revocation, a second search also uses the CAs that the database knows. */
#include "pki/path.h"
#include "pki/trust_internal.h"

#include <openssl/x509v3.h>

/* Bounds the work that a tangle of certificates with equal names can cause. */
#define MAX_SEARCH_STEPS 100

typedef struct {
    const usf_trust *trust;
    const usf_trust_query *query;
    const usf_certs *issuers; /* The intermediates that a path may use. May be NULL. */
    /* The query's intermediates and the stored ones. CRLs' signers are sought here. */
    const usf_certs *others;
    usf_candidate_path path;
    usf_time valid_until;
    size_t steps;
    usf_cert *last_reached; /* The last certificate whose issuer was looked for. */
    bool too_long;          /* A path was full and had reached no anchor. */
    bool met_revocation;
    /* The top of an enrolled path that passes every check but reaches no anchor. */
    usf_cert *unanchored;
    /* The current path's lack of a CRL. It is reported only if nothing else is wrong. */
    usf_error lacking_crl;
    usf_error refusal; /* The failure of highest rank so far. */
} search;

/* Borrows the CA in the path, at position `from` or above, that issued `cert`; or gives NULL.
 * `cert` may have expired, but must have been valid at some time. */
static usf_cert *find_certifier(const usf_candidate_path *path, size_t from, usf_cert *cert)
{
    for (size_t i = from; i < path->count; i++) {
        if (!usf_cert_names_as_issuer(cert, path->certs[i]))
            continue;
        usf_candidate_path branch = {{cert}, 1};
        for (size_t j = i; j < path->count; j++)
            branch.certs[branch.count++] = path->certs[j];
        usf_error ignored;
        if (usf_path_check_links_cached(&branch, &ignored) == USF_OK &&
            usf_path_check_times(&branch, USF_AT_ANY_TIME, &(usf_time){0}, &ignored) == USF_OK)
            return path->certs[i];
    }
    return NULL;
}

/* Whether `signers` can already verify this certificate's CRLs. A CA that is renewed each year has
 * many certificates for one key, and each would cost a step of the search. */
static bool adds_no_signer(const usf_certs *signers, const usf_cert *cert)
{
    for (size_t i = 0; i < signers->count; i++)
        if ((X509_get_key_usage(signers->items[i]) & KU_CRL_SIGN) &&
            EVP_PKEY_eq(X509_get0_pubkey(signers->items[i]), X509_get0_pubkey(cert)) == 1)
            return true;
    return usf_certs_contain(signers, cert);
}

/* Collects the certificates whose CRLs speak for the CA at this position: its own, and then others
 * with the same name that the path vouches for. A CA that has changed its key, or that has a
 * separate key for CRLs, signs CRLs with another key than the one that issued the certificate. */
static usf_status find_crl_signers(search *self, size_t position, usf_certs *out, usf_error *err)
{
    const usf_candidate_path *path = &self->path;
    const X509_NAME *name = X509_get_subject_name(path->certs[position]);
    for (size_t i = position; i < path->count; i++)
        if (X509_NAME_cmp(X509_get_subject_name(path->certs[i]), name) == 0)
            USF_TRY(usf_certs_add(out, path->certs[i], err));
    for (size_t i = 0; self->others && i < self->others->count; i++) {
        usf_cert *other = self->others->items[i];
        if (X509_NAME_cmp(X509_get_subject_name(other), name) != 0 || adds_no_signer(out, other))
            continue;
        if (++self->steps > MAX_SEARCH_STEPS)
            return usf_fail(err, USF_REJECTED, "untrusted-certificate",
                            "too many certificates are named \"%s\"", usf_cert_subject(other).text);
        usf_revocations *revocations = self->trust->revocations;
        usf_cert *certifier = find_certifier(path, position, other);
        if (!certifier)
            continue;
        /* CRLs by a revoked key do not count, but the revocations that were kept from them still
         * do. */
        USF_TRY(
            usf_revocations_check(revocations, other, certifier, &(usf_error){0}) == USF_OK
                ? usf_certs_add(out, other, err)
                : usf_revocations_check_kept(revocations, path->certs[position - 1], other, err));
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
    if (!self->trust->require_crl || self->query->needs_no_crl)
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
        if (above != anchor && usf_cert_names_as_issuer(anchor, above))
            USF_TRY(usf_revocations_check(trust->revocations, anchor, above, err));
    }
    return USF_OK;
}

/* Makes every check on the current path. A missing or stale CRL is not a failure here: it is noted
 * in `lacking_crl`. */
static usf_status check_path(search *self, usf_error *err)
{
    const usf_candidate_path *path = &self->path;
    self->valid_until = INT64_MAX;
    self->lacking_crl.status = USF_OK;
    USF_TRY(usf_path_check_links_cached(path, err));
    USF_TRY(check_anchor(self->trust, path->certs[path->count - 1], err));
    for (size_t position = path->count - 1; position > 0; position--)
        USF_TRY(check_crls(self, position, err));
    USF_TRY(usf_path_check_times(path, self->query->at, &self->valid_until, err));
    return usf_path_check_purpose(path->certs[0], self->query->purpose, err);
}

/* Orders failures from the least telling to the most, so that the same one is reported whatever
 * order the paths were tried in. */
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
    if (check_path(self, &refusal) == USF_OK) {
        if (self->lacking_crl.status == USF_OK)
            return true;
        refusal = self->lacking_crl;
    }
    self->met_revocation |=
        usf_error_is(&refusal, "ca-revoked") || usf_error_is(&refusal, "certificate-revoked");
    if (rank(&refusal) > rank(&self->refusal))
        self->refusal = refusal;
    return false;
}

/* The next certificate that could have issued the path's last one, or NULL. `*next` counts through
 * the anchors, and then through the intermediates. */
static usf_cert *next_issuer(search *self, size_t *next)
{
    const usf_certs *anchors = &self->trust->anchors;
    const usf_certs *untrusted = self->issuers;
    usf_certs so_far = {self->path.certs, self->path.count, 0};
    self->too_long |= so_far.count == USF_PATH_MAX_LENGTH;
    while (so_far.count < USF_PATH_MAX_LENGTH) {
        size_t i = (*next)++;
        bool is_anchor = i < anchors->count;
        if (!is_anchor && (!untrusted || i - anchors->count >= untrusted->count))
            break;
        usf_cert *issuer = is_anchor ? anchors->items[i] : untrusted->items[i - anchors->count];
        if (usf_cert_names_as_issuer(so_far.items[so_far.count - 1], issuer) &&
            !usf_certs_contain(&so_far, issuer) &&
            (is_anchor || !usf_certs_contain(anchors, issuer)))
            return issuer;
    }
    return NULL;
}

/* The path's last certificate has no issuer. If the chain was enrolled and is otherwise sound, its
 * anchor must have left the configuration, and the message should say so. */
static void note_dead_end(search *self)
{
    if (self->query->is_enrolled && self->issuers == self->query->untrusted &&
        check_path(self, &(usf_error){0}) == USF_OK)
        self->unanchored = self->path.certs[self->path.count - 1];
}

/* Searches depth first. `next[i]` is the next candidate for the issuer of certificate i. After a
 * success, `self->path` is the valid path. */
static bool find_path(search *self)
{
    usf_candidate_path *path = &self->path;
    if (usf_certs_contain(&self->trust->anchors, path->certs[0]))
        return path_is_valid(self);
    size_t next[USF_PATH_MAX_LENGTH] = {0};
    while (path->count > 0 && self->steps < MAX_SEARCH_STEPS) {
        bool is_first = next[path->count - 1] == 0;
        usf_cert *issuer = next_issuer(self, &next[path->count - 1]);
        if (!issuer) {
            if (is_first)
                note_dead_end(self);
            path->count--;
            continue;
        }
        self->steps++;
        bool is_anchor = next[path->count - 1] <= self->trust->anchors.count;
        next[path->count] = 0;
        path->certs[path->count++] = issuer;
        if (!is_anchor)
            self->last_reached = issuer;
        else if (path_is_valid(self))
            return true;
        else
            path->count--;
    }
    return false;
}

static usf_status explain(const search *self, const usf_cert *leaf, usf_error *err)
{
    if (self->refusal.status != USF_OK && !self->unanchored) {
        *err = self->refusal;
        return usf_failure(err);
    }
    if (self->too_long)
        return usf_fail(
            err, USF_REJECTED, "untrusted-certificate",
            "certificate \"%s\" is not trusted: its path is longer than the limit of %d "
            "certificates",
            usf_cert_subject(leaf).text, USF_PATH_MAX_LENGTH);
    usf_error_set(err, USF_REJECTED, "untrusted-certificate",
                  "certificate \"%s\" is not trusted: its chain ends at \"%s\", which is not a %s "
                  "trust anchor%s",
                  usf_cert_subject(leaf).text,
                  usf_cert_issuer(self->unanchored ? self->unanchored : self->last_reached).text,
                  self->trust->name, self->trust->origin);
    return usf_hint(err, "supply the intermediate certificates, or check the trust anchors");
}

/* Appends the certificates that are valid at `at`, so that a search wastes none of its steps on the
 * others. */
static usf_status list_valid(const usf_certs *all, usf_time at, usf_certs *out, usf_error *err)
{
    for (size_t i = 0; i < all->count; i++)
        if (usf_path_check_times(&(usf_candidate_path){{all->items[i]}, 1}, at, &(usf_time){0},
                                 err) == USF_OK)
            USF_TRY(usf_certs_add(out, all->items[i], err));
    return USF_OK;
}

usf_status usf_trust_verify(const usf_trust *trust, usf_cert *leaf, const usf_trust_query *query,
                            usf_path *out, usf_error *err)
{
    USF_OWNED(usf_certs) all = {0};
    USF_OWNED(usf_certs) valid = {0};
    if (trust->authorities.count) {
        USF_TRY(usf_certs_add_all(&all, query->untrusted, err));
        USF_TRY(usf_certs_add_all(&all, &trust->authorities, err));
    }
    const usf_certs *others = all.count ? &all : query->untrusted;
    search self = {
        trust, query, query->untrusted, others, .path = {{leaf}, 1}, .last_reached = leaf};
    if (!find_path(&self)) {
        /* A known CA stands in for one that is missing or has expired, never for a revoked one. */
        if (all.count == 0 || self.met_revocation)
            return explain(&self, leaf, err);
        USF_TRY(list_valid(&all, query->at, &valid, err));
        self.issuers = &valid;
        self.path = (usf_candidate_path){{leaf}, 1};
        self.steps = 0;
        if (!find_path(&self))
            return explain(&self, leaf, err);
    }
    if (!out)
        return USF_OK;
    out->valid_until = self.valid_until;
    usf_certs chain = {self.path.certs, self.path.count > 1 ? self.path.count - 1 : 1, 0};
    return usf_certs_add_all(&out->chain, &chain, err);
}
