/* The commands that need no configuration, token or service. */
#include "commands.h"

#include "base/encoding.h"
#include "base/file.h"
#include "format/documents/documents.h"
#include "format/inspect.h"

#include <openssl/err.h>
#include <openssl/x509v3.h>
#include <string.h>
#include <unistd.h>

/* Reads from the arguments all of a manifest but the image's size and digest. */
static usf_status read_release(const usf_cli *cli, usf_manifest *out, usf_error *err)
{
    const char *label = usf_cli_value(cli, "label");
    USF_TRY(usf_within(usf_part_parse(usf_cli_operand(cli, 1), &out->part, err), err, "PART"));
    if (usf_within(
            usf_decimal_decode(usf_cli_operand(cli, 2), 0, USF_VERSION_MAX, &out->version, err),
            err, "VERSION") != USF_OK)
        return usf_hint(err, "a version is one whole number that grows with each release; give a "
                             "name such as 2.1.0 with --label");
    for (size_t i = 0; usf_cli_value_at(cli, "hardware", i); i++)
        USF_TRY(usf_within(
            usf_hardware_list_add(&out->hardware, usf_cli_value_at(cli, "hardware", i), err), err,
            "--hardware"));
    return usf_within(usf_manifest_set_label(out, label ? label : "", err), err, "--label");
}

static usf_status describe_image(const char *image, usf_manifest *manifest, usf_buf *out,
                                 usf_error *err)
{
    uint64_t size = 0;
    USF_TRY(usf_file_digest(image, &manifest->sha256, &size, err));
    manifest->size = (int64_t)size;
    USF_TRY(usf_within(usf_manifest_write(manifest, out, err), err, "%s", image));
    return usf_buf_append(out, usf_view_text("\n"), err);
}

static usf_status write_manifest(usf_cli *cli, usf_error *err)
{
    const char *path = usf_cli_value(cli, "output");
    usf_manifest manifest = {0};
    USF_OWNED(usf_output) *file = NULL;
    USF_OWNED(usf_buf) json = {0};
    /* An image may take minutes to read, so a bad argument is refused first. */
    USF_TRY(read_release(cli, &manifest, err));
    if (path) {
        USF_TRY(usf_cli_check_output(cli, path, err));
        USF_TRY(usf_output_open(path, 0644, &file, err));
    }
    USF_TRY(describe_image(usf_cli_operand(cli, 0), &manifest, &json, err));
    if (!path)
        return usf_fd_write(STDOUT_FILENO, usf_buf_view(&json), err);

    USF_OWNED(json_t) *result = NULL;
    USF_TRY(usf_json_parse(usf_buf_view(&json), &result, err));
    USF_TRY(usf_output_write(file, usf_buf_view(&json), err));
    USF_TRY(usf_output_commit(file, USF_REPLACE, err));
    return usf_cli_result(cli, json_incref(result), err,
                          "%s: the manifest of %s %lld, not yet signed", path, manifest.part.text,
                          (long long)manifest.version);
}

/* The version is an operand, since every command has the option --version for the program's own. */
const usf_command vcm_manifest_command = {
    "manifest",
    "IMAGE PART VERSION",
    "Write the manifest of an image, for its supplier to sign.\n"
    "VERSION is a whole number. No configuration is needed. Sign the result with:\n"
    "  openssl cms -sign -binary -nodetach -outform DER -signer CERT -inkey KEY \\\n"
    "      -in brake.json -out brake.manifest",
    "manifest brake.bin brake-fw 7 --label 2.1.0 -o brake.json",
    (const usf_option[]){
        {"label", "TEXT", "the release's name, for people"},
        {"hardware", "NUMBER", "a hardware number that the image fits", false, true},
        {"output", "FILE", "write there, and not to standard output"},
        {NULL}},
    write_manifest};

static usf_status inspect(usf_cli *cli, usf_error *err)
{
    USF_OWNED(json_t) *description = NULL;
    USF_TRY(usf_inspect_file(usf_cli_operand(cli, 0), &description, err));
    return usf_cli_describe(cli, description, err);
}

const usf_command vcm_inspect_command = {
    "inspect", "FILE", "Explain any of our files. It verifies nothing.", "inspect package.vuup",
    NULL,      inspect};

static usf_status read_purpose(const usf_cli *cli, usf_cert_purpose *out, usf_error *err)
{
    static const char *const names[] = {
        [USF_FOR_ANYTHING] = "any",          [USF_FOR_SIGNING] = "signing",
        [USF_FOR_CODE_SIGNING] = "supplier", [USF_FOR_RECEIVING_KEYS] = "receiving",
        [USF_FOR_TLS_CLIENT] = "tls-client", [USF_FOR_TLS_SERVER] = "tls-server"};
    const char *name = usf_cli_value(cli, "purpose");
    for (*out = 0; *out < USF_COUNT(names); (*out)++)
        if (!name || strcmp(name, names[*out]) == 0)
            return USF_OK;
    return usf_fail(err, USF_MALFORMED, "usage", "\"%s\" is not a purpose; see --help", name);
}

static usf_status read_certs(const usf_cli *cli, const char *option, usf_certs *out, usf_error *err)
{
    for (size_t i = 0; usf_cli_value_at(cli, option, i); i++)
        USF_TRY(usf_certs_read_file(usf_cli_value_at(cli, option, i), out, err));
    return USF_OK;
}

/* Whether one of the chain's issuers has signed it, so that it was applied. */
static bool concerns(usf_crl *crl, const usf_certs *chain, const usf_certs *known)
{
    bool named = false;
    bool verified = false;
    for (size_t i = 0; i < chain->count; i++)
        named = named ||
                X509_NAME_cmp(X509_CRL_get_issuer(crl), X509_get_issuer_name(chain->items[i])) == 0;
    for (size_t i = 0; named && !verified && i < known->count; i++)
        verified = X509_CRL_verify(crl, X509_get0_pubkey(known->items[i])) == 1;
    ERR_clear_error();
    return verified;
}

/* A path that was validated as of another time has no end of its own. */
static usf_time find_end(const usf_path *path, const usf_certs *anchors)
{
    usf_cert *top = path->chain.items[path->chain.count - 1];
    usf_time anchored = 0;
    for (size_t i = 0; i < anchors->count; i++) {
        usf_cert *anchor = anchors->items[i];
        if ((X509_cmp(anchor, top) == 0 || X509_check_issued(anchor, top) == X509_V_OK) &&
            usf_cert_not_after(anchor) > anchored)
            anchored = usf_cert_not_after(anchor);
    }
    usf_time end = usf_cert_not_after(usf_certs_first_to_end(&path->chain));
    end = anchored && anchored < end ? anchored : end;
    return path->valid_until < end ? path->valid_until : end;
}

static usf_status validate(const usf_cli *cli, usf_cert *leaf, const usf_trust_query *query,
                           usf_path *out, usf_error *err)
{
    USF_OWNED(usf_certs) known = {0};
    USF_OWNED(usf_crls) crls = {0};
    USF_OWNED(usf_trust) *trust = NULL;
    USF_TRY(read_certs(cli, "anchor", &known, err));
    for (size_t i = 0; usf_cli_value_at(cli, "crl", i); i++)
        USF_TRY(usf_crls_read_file(usf_cli_value_at(cli, "crl", i), &crls, err));
    USF_TRY(usf_trust_new("given", &known, &crls, usf_cli_flag(cli, "require-crl"), &trust, err));
    usf_trust_set_origin(trust, "--anchor", "this command");
    USF_TRY(usf_within(usf_trust_verify(trust, leaf, query, out, err), err, "%s",
                       usf_cli_operand(cli, 0)));
    out->valid_until = find_end(out, &known);

    bool applied = false;
    USF_TRY(usf_certs_add_all(&known, query->untrusted, err));
    for (size_t i = 0; i < crls.count; i++)
        applied = applied || concerns(crls.items[i], &out->chain, &known);
    if (crls.count && !applied)
        usf_cli_warn(cli, "no --crl is from a CA of the path, so revocation was not checked");
    return USF_OK;
}

static usf_status check_certificate(usf_cli *cli, usf_error *err)
{
    const char *file = usf_cli_operand(cli, 0);
    USF_OWNED(usf_certs) certs = {0};
    usf_trust_query query = {.untrusted = &certs};
    USF_TRY(read_purpose(cli, &query.purpose, err));
    if (usf_cli_flag(cli, "at"))
        USF_TRY(usf_time_parse(usf_cli_value(cli, "at"), &query.at, err));
    USF_TRY(usf_certs_read_file(file, &certs, err));
    usf_cert *leaf = NULL;
    if (usf_certs_find_leaf(&certs, &leaf, err) != USF_OK) {
        if (!usf_cert_is_ca(certs.items[0]))
            return usf_within(usf_failure(err), err, "%s", file);
        leaf = certs.items[0];
    }
    USF_TRY(read_certs(cli, "chain", &certs, err));

    USF_OWNED(usf_path) path = {0};
    USF_OWNED(json_t) *subjects = json_array();
    USF_TRY(validate(cli, leaf, &query, &path, err));
    for (size_t i = 0; i < path.chain.count; i++)
        USF_TRY(
            usf_json_push(subjects, json_string(usf_cert_subject(path.chain.items[i]).text), err));
    usf_time_text until = usf_time_format(path.valid_until);
    return usf_cli_result(
        cli, json_pack("{sb sO ss}", "valid", true, "chain", subjects, "valid_until", until.text),
        err, "%s: valid until %s", file, until.text);
}

const usf_command vcm_cert_check_command = {
    "cert check",
    "CERT",
    "Validate a certificate's path offline, as the services do.",
    "cert check vehicle.pem --anchor vehicle-ca.pem --crl vehicle-ca.crl",
    (const usf_option[]){
        {"anchor", "FILE", "trust anchors", true, true},
        {"chain", "FILE", "intermediate certificates", false, true},
        {"crl", "FILE", "CRLs", false, true},
        {"require-crl", NULL, "each CA of the path must have a fresh CRL"},
        {"purpose", "NAME", "any, signing, receiving, supplier, tls-client or tls-server"},
        {"at", "TIME", "validate as of this RFC 3339 time"},
        {NULL}},
    check_certificate};
