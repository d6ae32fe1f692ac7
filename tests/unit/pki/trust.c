#include "authority.h"

#include <openssl/core_names.h>
#include <openssl/x509v3.h>

static usf_error err;
static party root;
static party middle;
static party leaf;
static usf_path path; /* The last that was found. */

static int set_up(__attribute__((unused)) void **state)
{
    root = issue_ca("CN=Root", NULL);
    middle = issue_ca("CN=Middle", &root);
    leaf = issue((cert_request){"CN=Leaf", &middle});
    return 0;
}

/* What is left out is the fixture's. */
typedef struct {
    usf_cert *cert;
    usf_cert_purpose purpose;
    const usf_certs *untrusted;
    const usf_certs *anchors;
    const usf_crls *crls;
    bool require_crl;
    usf_time at;
    const usf_certs *known;
    usf_kept *kept;
} scene;

static usf_status verify(scene with)
{
    USF_OWNED(usf_trust) *trust = NULL;
    assert_ok(usf_trust_new("test", with.anchors ? with.anchors : CERTS(root.cert), with.crls,
                            with.require_crl, &trust, &err));
    assert_ok(
        usf_trust_add_stored(trust, with.known, with.kept ? with.kept : &(usf_kept){0}, &err));
    usf_trust_query query = {with.purpose, with.untrusted ? with.untrusted : CERTS(middle.cert),
                             with.at};
    usf_path_cleanup(&path);
    return usf_trust_verify(trust, with.cert ? with.cert : leaf.cert, &query, &path, &err);
}

#define assert_valid(...) assert_ok(verify((scene){__VA_ARGS__}))
#define assert_refused(code, text, ...)                                                            \
    assert_fails(verify((scene){__VA_ARGS__}), USF_REJECTED, code, text)
#define LEAF(...) issue((cert_request){"CN=Other", &middle, __VA_ARGS__}).cert
#define CRL(...) issue_crl((crl_request){__VA_ARGS__})

TEST(gives_one_verdict_for_a_chain_in_any_order)
{
    party foreign = issue_ca("CN=Foreign root", NULL);
    party cross = issue((cert_request){"CN=Middle", &foreign, CA_EXTENSIONS, middle.key});
    party expired =
        issue((cert_request){"CN=Middle", &root, CA_EXTENSIONS, middle.key, .ends_in_s = -DAY_S});
    party rekeyed = issue_ca("CN=Middle", &root);
    usf_cert *all[] = {foreign.cert, cross.cert, expired.cert, rekeyed.cert,
                       root.cert,    leaf.cert,  middle.cert};
    for (size_t turn = 0; turn < 2 * USF_COUNT(all); turn++) {
        usf_cert *order[USF_COUNT(all) + 1]; /* The first comes again. */
        for (size_t i = 0; i < USF_COUNT(order); i++)
            order[i] = all[(turn + (turn % 2 ? i : 2 * USF_COUNT(all) - i)) % USF_COUNT(all)];
        usf_certs untrusted = {order, USF_COUNT(order)};
        assert_valid(.untrusted = &untrusted);
        assert_int_equal(path.chain.count, 2);
        assert_ptr_equal(path.chain.items[1], middle.cert);
        assert_valid(.untrusted = &untrusted, .anchors = CERTS(foreign.cert));
        assert_refused("ca-revoked", "CN=Middle", .untrusted = &untrusted,
                       .crls = CRLS(CRL(&root, &middle)));
    }
}

TEST(takes_an_intermediate_or_the_leaf_itself_as_an_anchor)
{
    assert_valid(.anchors = CERTS(middle.cert));
    assert_int_equal(path.chain.count, 1);
    assert_valid(.anchors = CERTS(leaf.cert));
    assert_int_equal(path.chain.count, 1);
}

TEST(names_the_issuer_that_is_missing)
{
    assert_refused("untrusted-certificate", "ends at \"CN=Middle\"", .untrusted = CERTS(root.cert));
    assert_refused("untrusted-certificate", "ends at \"CN=Root\"",
                   .untrusted = CERTS(middle.cert, root.cert),
                   .anchors = CERTS(issue_ca("CN=Another", NULL).cert));
    assert_refused("untrusted-certificate", "signature",
                   .anchors = CERTS(issue_ca("CN=Root", NULL).cert));
}

TEST(holds_cas_to_their_constraints)
{
    const char *cases[][2] = {
        {"basicConstraints=CA:FALSE", "invalid CA"},
        {"basicConstraints=CA:TRUE\nkeyUsage=cRLSign", "CN=Middle"},
        {CA_EXTENSIONS "nameConstraints=critical,permitted;DNS:example.org", "subtree"},
        /* The CA has a policy, 1.2.3, because OpenSSL 3.0.19 leaks the constraint without one. */
        {CA_EXTENSIONS "certificatePolicies=DER:3006300406022a03\n"
                       "policyConstraints=requireExplicitPolicy:0",
         "policy"},
        {CA_EXTENSIONS "1.2.3=critical,DER:0500", "critical extension"}};
    usf_cert *cert = LEAF("subjectAltName=DNS:example.com");
    for (size_t i = 0; i < USF_COUNT(cases); i++) {
        party ca = issue((cert_request){"CN=Middle", &root, cases[i][0], middle.key});
        assert_refused("untrusted-certificate", cases[i][1], cert, .untrusted = CERTS(ca.cert));
    }
    party shallow =
        issue((cert_request){"CN=Root", NULL, "basicConstraints=CA:TRUE,pathlen:0", root.key});
    assert_refused("untrusted-certificate", "path length", .anchors = CERTS(shallow.cert));
}

TEST(bounds_a_long_chain_and_a_tangle)
{
    USF_OWNED(usf_certs) chain = {0};
    party ca = root;
    for (int i = 0; i < 30; i++) {
        char subject[32];
        snprintf(subject, sizeof subject, "CN=Level %d", i < USF_PATH_MAX_LENGTH ? i : 0);
        ca = issue_ca(subject, &ca);
        assert_ok(usf_certs_add(&chain, ca.cert, &err));
        assert_int_equal(verify((scene){ca.cert, .untrusted = &chain}),
                         i + 2 <= USF_PATH_MAX_LENGTH ? USF_OK : USF_REJECTED);
    }
}

TEST(tolerates_a_clock_that_is_minutes_behind_and_no_expiry)
{
    assert_valid(LEAF(.begins_in_s = 120));
    usf_cert *tomorrows = LEAF(.begins_in_s = DAY_S);
    assert_refused("certificate-not-yet-valid", "Z, and it is now 2", tomorrows);
    assert_non_null(strstr(err.message, usf_time_format(usf_cert_not_before(tomorrows)).text));

    usf_cert *ending = LEAF(.ends_in_s = DAY_S);
    assert_valid(ending);
    assert_int_equal(path.valid_until, usf_cert_not_after(ending));
    assert_valid(ending, .at = usf_cert_not_after(ending));
    assert_refused("certificate-expired", "CN=Other", ending, .at = usf_cert_not_after(ending) + 1);
    assert_refused("certificate-expired", "it is now", LEAF(.ends_in_s = -1));
}

TEST(holds_a_leaf_to_its_usages)
{
    const char *code = "wrong-certificate-purpose";
    assert_valid(LEAF("extendedKeyUsage=codeSigning"), USF_FOR_CODE_SIGNING);
    assert_valid(LEAF("keyUsage=digitalSignature"), USF_FOR_CODE_SIGNING);
    assert_refused(code, "codeSigning", LEAF("extendedKeyUsage=serverAuth"), USF_FOR_CODE_SIGNING);
    assert_refused(code, "digitalSignature", LEAF("keyUsage=keyAgreement"), USF_FOR_CODE_SIGNING);
    assert_refused(code, "clientAuth", LEAF("extendedKeyUsage=serverAuth"), USF_FOR_TLS_CLIENT);
    assert_refused(code, "serverAuth", LEAF("extendedKeyUsage=clientAuth"), USF_FOR_TLS_SERVER);
    assert_valid(leaf.cert, USF_FOR_RECEIVING_KEYS);
    assert_valid(LEAF("keyUsage=keyAgreement"), USF_FOR_RECEIVING_KEYS);
    assert_refused(code, "keyAgreement", LEAF("keyUsage=keyEncipherment"), USF_FOR_RECEIVING_KEYS);
    assert_valid(LEAF("keyUsage=keyEncipherment", make_key("RSA2048")), USF_FOR_RECEIVING_KEYS);
}

TEST(takes_compressed_points_and_refuses_odd_or_weak_keys)
{
    EVP_PKEY *key = make_key("P-256");
    assert_true(EVP_PKEY_set_utf8_string_param(key, OSSL_PKEY_PARAM_EC_POINT_CONVERSION_FORMAT,
                                               "compressed"));
    usf_cert *compressed = LEAF(.key = key);
    assert_int_equal(X509_get0_pubkey_bitstr(compressed)->length, 33);
    assert_valid(compressed, USF_FOR_RECEIVING_KEYS);
    assert_true(EVP_PKEY_set_utf8_string_param(key, OSSL_PKEY_PARAM_EC_ENCODING, "explicit"));
    assert_refused("unsupported-key", "explicit curve parameters", LEAF(.key = key));
    assert_refused("unsupported-key", "secp521r1", LEAF(.key = make_key("P-521")),
                   USF_FOR_RECEIVING_KEYS);
    assert_refused("weak-key", "1024 bits", LEAF(.key = make_key("RSA1024")));
    assert_refused("weak-signature", "SHA-1", LEAF(.digest = EVP_sha1()));
    party old_root =
        issue((cert_request){"CN=Root", NULL, CA_EXTENSIONS, root.key, .digest = EVP_sha1()});
    assert_valid(.anchors = CERTS(old_root.cert));
}

TEST(refuses_what_a_crl_lists_even_if_either_has_expired)
{
    assert_refused("certificate-revoked", "\"CN=Leaf\"", .crls = CRLS(CRL(&middle, &leaf)));
    assert_refused("ca-revoked", "\"CN=Middle\"", .crls = CRLS(CRL(&root, &middle)));
    assert_refused("ca-revoked", "\"CN=Middle\"", .crls = CRLS(CRL(&root, &middle)),
                   .anchors = CERTS(middle.cert, root.cert));
    party stolen = issue((cert_request){"CN=Stolen", &middle, .ends_in_s = -DAY_S});
    assert_refused("certificate-revoked", "CN=Stolen", stolen.cert,
                   .at = usf_time_now() - 9 * DAY_S,
                   .crls = CRLS(CRL(&middle, &stolen, 1, -3 * DAY_S, -2 * DAY_S)));
}

TEST(enforces_the_newest_crl_that_the_ca_really_signed)
{
    usf_crl *older = CRL(&middle, NULL, 1);
    usf_crl *newer = CRL(&middle, &leaf, 2, -DAY_S);
    party impostor = issue_ca("CN=Middle", NULL);
    usf_crl *forged = CRL(&impostor, NULL, 3);
    assert_refused("certificate-revoked", "", .crls = CRLS(older, newer, forged));
    assert_refused("certificate-revoked", "", .crls = CRLS(forged, newer, older));
    assert_valid(.crls = CRLS(CRL(&impostor, &leaf), CRL(&root, &leaf)));
    assert_true(usf_crl_compare_age(CRL(&middle), newer) > 0);
}

TEST(lets_a_newer_crl_lift_only_a_hold)
{
    usf_crl *silent = CRL(&middle, NULL, 2);
    usf_crl *hold = CRL(&middle, &leaf, 1, .reason = CRL_REASON_CERTIFICATE_HOLD);
    assert_refused("certificate-revoked", "CN=Leaf", .crls = CRLS(CRL(&middle, &leaf, 1), silent));
    assert_refused("certificate-revoked", "CN=Leaf", .crls = CRLS(hold));
    assert_valid(.crls = CRLS(hold, silent));
    assert_valid(.crls = CRLS(hold, CRL(&middle, &leaf, 2, .reason = CRL_REASON_REMOVE_FROM_CRL)));
}

TEST(enforces_a_kept_revocation_under_any_certificate_of_its_ca)
{
    USF_OWNED(usf_kept) kept = {0};
    USF_OWNED(usf_buf) entries = {0};
    party held = issue((cert_request){"CN=Held", &middle});
    usf_crl *hold = CRL(&middle, &held, .reason = CRL_REASON_CERTIFICATE_HOLD);
    assert_ok(usf_kept_find_new(&kept, middle.cert, hold, &entries, &err));
    assert_ok(usf_kept_find_new(&kept, middle.cert, CRL(&middle, &leaf), &entries, &err));
    assert_int_equal(entries.len, USF_KEPT_ENTRY_SIZE);
    usf_view one = usf_buf_view(&entries);
    assert_fails(usf_kept_add(&kept, middle.cert, usf_view_slice(one, 1, SIZE_MAX), &err),
                 USF_MALFORMED, "malformed-crl", "cut short");

    assert_ok(usf_kept_add(&kept, issue_ca("CN=Middle", &root).cert, one, &err));
    assert_valid(.kept = &kept);
    party renewed = issue((cert_request){"CN=Middle", &root, CA_EXTENSIONS, middle.key});
    assert_ok(usf_kept_add(&kept, renewed.cert, one, &err));
    usf_kept_sort(&kept);
    assert_ok(usf_kept_find_new(&kept, middle.cert, CRL(&middle, &leaf), &entries, &err));
    assert_int_equal(entries.len, USF_KEPT_ENTRY_SIZE);
    assert_refused("certificate-revoked", "CN=Leaf", .kept = &kept);
}

TEST(turns_to_a_known_ca_for_an_expired_one_but_not_for_a_revoked_one)
{
    party expired =
        issue((cert_request){"CN=Middle", &root, CA_EXTENSIONS, middle.key, .ends_in_s = -DAY_S});
    party revoked = issue((cert_request){"CN=Middle", &root, CA_EXTENSIONS, middle.key});
    assert_refused("certificate-expired", "CN=Middle", .untrusted = CERTS(expired.cert));
    assert_valid(.untrusted = CERTS(expired.cert), .known = CERTS(expired.cert, middle.cert));
    assert_ptr_equal(path.chain.items[1], middle.cert);
    assert_refused("ca-revoked", "CN=Middle", .untrusted = CERTS(revoked.cert),
                   .known = CERTS(middle.cert), .crls = CRLS(CRL(&root, &revoked)));
}

TEST(validates_the_past_without_the_start_of_the_anchor)
{
    party renewed =
        issue((cert_request){"CN=Root", NULL, CA_EXTENSIONS, root.key, .begins_in_s = -DAY_S});
    party old = issue((cert_request){"CN=Old", &middle, .ends_in_s = -2 * DAY_S});
    usf_time then = usf_time_now() - 3 * DAY_S;
    assert_valid(old.cert, .anchors = CERTS(renewed.cert), .at = then);
    assert_valid(old.cert, .anchors = CERTS(renewed.cert), .at = USF_AT_ANY_TIME);
    party young =
        issue((cert_request){"CN=Middle", &root, CA_EXTENSIONS, middle.key, .begins_in_s = -DAY_S});
    assert_refused("certificate-not-yet-valid", "CN=Middle", old.cert,
                   .untrusted = CERTS(young.cert), .at = then);
    assert_refused("certificate-expired", "CN=Old", old.cert, .untrusted = CERTS(young.cert),
                   .at = USF_AT_ANY_TIME);
}

TEST(takes_the_last_crl_of_an_expired_ca_as_fresh)
{
    party gone = issue((cert_request){"CN=Gone", &root, CA_EXTENSIONS, .ends_in_s = -3 * DAY_S});
    party old = issue((cert_request){"CN=Old", &gone, .ends_in_s = -3 * DAY_S});
    usf_time then = usf_time_now() - 6 * DAY_S;
    assert_valid(old.cert, .untrusted = CERTS(gone.cert), .at = then, .require_crl = true,
                 .crls = CRLS(CRL(&root), CRL(&gone, NULL, 1, -5 * DAY_S, -2 * DAY_S)));
    assert_refused("crl-expired", "CN=Gone", old.cert, .untrusted = CERTS(gone.cert), .at = then,
                   .require_crl = true,
                   .crls = CRLS(CRL(&root), CRL(&gone, NULL, 1, -5 * DAY_S, -4 * DAY_S)));
}

TEST(takes_a_crl_from_another_key_of_the_same_ca)
{
    party rekeyed = issue_ca("CN=Middle", &root);
    usf_certs *both = CERTS(rekeyed.cert, middle.cert);
    assert_refused("certificate-revoked", "CN=Leaf", .untrusted = both,
                   .crls = CRLS(CRL(&middle, NULL, 9), CRL(&rekeyed, &leaf, 1)));
    assert_valid(.untrusted = both, .crls = CRLS(CRL(&root), CRL(&rekeyed)), .require_crl = true);
    assert_refused("crl-missing", "CN=Middle", .untrusted = both,
                   .crls = CRLS(CRL(&root, &rekeyed), CRL(&rekeyed)), .require_crl = true);
    party impostor = issue_ca("CN=Middle", NULL);
    assert_refused("crl-missing", "CN=Middle", .untrusted = CERTS(impostor.cert, middle.cert),
                   .crls = CRLS(CRL(&root), CRL(&impostor)), .require_crl = true);
}

TEST(needs_a_fresh_crl_of_each_ca_only_if_told_to)
{
    usf_crl *of_root = CRL(&root, .due_in_s = DAY_S);
    usf_crl *stale = CRL(&middle, NULL, 1, -2 * DAY_S, -DAY_S);
    assert_valid(.crls = CRLS(stale));
    assert_refused("crl-missing", "CN=Middle", .crls = CRLS(of_root), .require_crl = true);
    assert_refused("crl-expired", "CN=Middle", .crls = CRLS(of_root, stale), .require_crl = true);
    assert_valid(.crls = CRLS(of_root, CRL(&middle)), .require_crl = true);
    assert_int_equal(path.valid_until, usf_crl_next_update(of_root));
}

/* Scopes with the one name "urn:a", or "urn:b". */
#define PART_A SCOPE "300ba009a007860575726e3a61"
#define PART_B SCOPE "300ba009a007860575726e3a62"
#define NAMED_AS_MIDDLE SCOPE "3019a017a015a4133011310f300d06035504030c064d6964646c65"
#define ONLY_LEAVES SCOPE "30038101ff"
#define ONLY_CAS SCOPE "30038201ff"

TEST(never_lets_one_part_of_a_partitioned_crl_replace_another)
{
    usf_crl *listing =
        CRL(&middle, &leaf, 1, .extensions = PART_A, .reason = CRL_REASON_CERTIFICATE_HOLD);
    usf_crl *other_part = CRL(&middle, NULL, 2, .extensions = PART_B);
    assert_refused("certificate-revoked", "CN=Leaf", .crls = CRLS(listing, other_part));
    assert_refused("certificate-revoked", "CN=Leaf", .crls = CRLS(CRL(&middle, NULL, 3), listing));
    usf_crl *lifted = CRL(&middle, NULL, 2, .extensions = PART_A);
    assert_valid(.crls = CRLS(listing, lifted));

    USF_OWNED(usf_trust) *trust = NULL;
    assert_ok(usf_trust_new("test", CERTS(middle.cert), NULL, false, &trust, &err));
    usf_crl *crls[] = {listing, lifted, other_part};
    usf_digest ids[USF_COUNT(crls)];
    for (size_t i = 0; i < USF_COUNT(crls); i++)
        assert_ok(usf_trust_verify_crl(trust, crls[i], NULL, &ids[i], &err));
    assert_true(usf_digest_equal(&ids[0], &ids[1]) && !usf_digest_equal(&ids[0], &ids[2]));
}

TEST(takes_as_fresh_only_a_crl_that_covers_the_certificate)
{
    usf_cert *in_a = LEAF("crlDistributionPoints=URI:urn:c,URI:urn:a");
    /* Its point is "urn:a", for the reason keyCompromise only. */
    usf_cert *partly = LEAF("crlDistributionPoints=DER:3011300fa009a007860575726e3a6181020640");
    const struct {
        usf_cert *cert;
        const char *of_root, *of_middle, *lacking;
    } cases[] = {
        {in_a, NULL, PART_A},
        {in_a, ONLY_CAS, ONLY_LEAVES},
        {leaf.cert, NULL, NAMED_AS_MIDDLE},
        {in_a, NULL, PART_B, "CN=Middle"},
        {leaf.cert, NULL, PART_A, "CN=Middle"},
        {partly, NULL, PART_A, "CN=Middle"},
        {in_a, NULL, ONLY_CAS, "CN=Middle"},
        {in_a, ONLY_LEAVES, NULL, "CN=Root"},
    };
    for (size_t i = 0; i < USF_COUNT(cases); i++) {
        const usf_crls *crls = CRLS(CRL(&root, .extensions = cases[i].of_root),
                                    CRL(&middle, .extensions = cases[i].of_middle));
        assert_valid(cases[i].cert, .crls = crls);
        if (cases[i].lacking)
            assert_refused("crl-missing", cases[i].lacking, cases[i].cert, .crls = crls,
                           .require_crl = true);
        else
            assert_valid(cases[i].cert, .crls = crls, .require_crl = true);
    }
    usf_crl *stale = CRL(&middle, NULL, 1, -2 * DAY_S, -DAY_S, PART_A);
    assert_refused("crl-expired", "CN=Middle", in_a, .require_crl = true,
                   .crls = CRLS(CRL(&root), stale, CRL(&middle, NULL, 2, .extensions = PART_B)));
    assert_valid(in_a, .crls = CRLS(CRL(&root), stale, CRL(&middle)), .require_crl = true);
}

TEST(finds_the_ca_of_a_crl_across_its_renewal)
{
    USF_OWNED(usf_trust) *trust = NULL;
    assert_ok(usf_trust_new("test", CERTS(root.cert), NULL, true, &trust, &err));
    party renewed = issue((cert_request){"CN=Middle", &root, CA_EXTENSIONS, middle.key});
    usf_digest ids[3];
    assert_ok(usf_trust_verify_crl(trust, CRL(&middle), CERTS(middle.cert), &ids[0], &err));
    assert_ok(usf_trust_verify_crl(trust, CRL(&middle), CERTS(renewed.cert), &ids[1], &err));
    assert_ok(usf_trust_verify_crl(trust, CRL(&root), NULL, &ids[2], &err));
    assert_true(usf_digest_equal(&ids[0], &ids[1]) && !usf_digest_equal(&ids[0], &ids[2]));

    party stranger = issue_ca("CN=Stranger", NULL);
    usf_certs *offered = CERTS(stranger.cert, middle.cert, leaf.cert);
    usf_crl *refused[] = {CRL(&stranger), CRL(&leaf), CRL(&root, .dated_in_s = DAY_S)};
    for (size_t i = 0; i < USF_COUNT(refused); i++)
        assert_fails(usf_trust_verify_crl(trust, refused[i], offered, ids, &err), USF_REJECTED,
                     "untrusted-crl", usf_crl_issuer(refused[i]).text);
    assert_fails(usf_trust_verify_crl(trust, CRL(&root, .digest = EVP_sha1()), NULL, ids, &err),
                 USF_REJECTED, "weak-signature", "SHA-1");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(gives_one_verdict_for_a_chain_in_any_order),
        cmocka_unit_test(takes_an_intermediate_or_the_leaf_itself_as_an_anchor),
        cmocka_unit_test(names_the_issuer_that_is_missing),
        cmocka_unit_test(holds_cas_to_their_constraints),
        cmocka_unit_test(bounds_a_long_chain_and_a_tangle),
        cmocka_unit_test(tolerates_a_clock_that_is_minutes_behind_and_no_expiry),
        cmocka_unit_test(holds_a_leaf_to_its_usages),
        cmocka_unit_test(takes_compressed_points_and_refuses_odd_or_weak_keys),
        cmocka_unit_test(refuses_what_a_crl_lists_even_if_either_has_expired),
        cmocka_unit_test(enforces_the_newest_crl_that_the_ca_really_signed),
        cmocka_unit_test(lets_a_newer_crl_lift_only_a_hold),
        cmocka_unit_test(enforces_a_kept_revocation_under_any_certificate_of_its_ca),
        cmocka_unit_test(turns_to_a_known_ca_for_an_expired_one_but_not_for_a_revoked_one),
        cmocka_unit_test(validates_the_past_without_the_start_of_the_anchor),
        cmocka_unit_test(takes_the_last_crl_of_an_expired_ca_as_fresh),
        cmocka_unit_test(takes_a_crl_from_another_key_of_the_same_ca),
        cmocka_unit_test(needs_a_fresh_crl_of_each_ca_only_if_told_to),
        cmocka_unit_test(never_lets_one_part_of_a_partitioned_crl_replace_another),
        cmocka_unit_test(takes_as_fresh_only_a_crl_that_covers_the_certificate),
        cmocka_unit_test(finds_the_ca_of_a_crl_across_its_renewal),
    };
    return cmocka_run_group_tests(tests, set_up, NULL);
}
