/* `unisuf-vcm audit trace`, and its answer in sentences. */
#include "audit/audit.h"
#include "commands.h"

#include <string.h>

#define SAY(cli, err, ...) usf_cli_result(cli, json_null(), err, __VA_ARGS__)

static const char *unsealed_mark(const json_t *entry)
{
    return json_is_true(json_object_get(entry, "sealed")) ? "" : "; NOT SEALED";
}

static usf_status print_offer(const usf_cli *cli, const json_t *offer, usf_error *err)
{
    USF_OWNED(usf_buf) names = {0};
    long long more = vcm_count(offer, "more_campaigns");
    USF_TRY(vcm_join(json_object_get(offer, "campaigns"), &names, err));
    if (more)
        USF_TRY(usf_buf_printf(&names, err, " and %lld more", more));
    return SAY(cli, err, "offered by the campaign%s %s%s",
               vcm_count(offer, "campaigns") + more == 1 ? "" : "s", usf_buf_text(&names),
               unsealed_mark(offer));
}

static usf_status print_signatures(const usf_cli *cli, const json_t *result, usf_error *err)
{
    const json_t *signatures = json_object_get(result, "signatures");
    const json_t *order = json_object_get(result, "order");
    for (size_t i = 0; i < json_array_size(signatures); i++) {
        const json_t *row = json_array_get(signatures, i);
        USF_TRY(SAY(cli, err, "%s: signed with the key %s at %s, for the role %s (%s)%s",
                    usf_json_peek(row, "step"), usf_json_peek(row, "key"),
                    usf_json_peek(row, "time"), usf_json_peek(row, "role"),
                    usf_json_peek(row, "caller"), unsealed_mark(row)));
    }
    if (!json_is_object(order))
        return SAY(cli, err, "for no vehicle's order");
    return SAY(cli, err, "for the order %s of vehicle %s, accepted at %s (SHA-256 %s)%s",
               usf_json_peek(order, "round"), usf_json_peek(order, "vin"),
               usf_json_peek(order, "time"), usf_json_peek(order, "digest"), unsealed_mark(order));
}

static usf_status print_certificate(const usf_cli *cli, const json_t *entry, usf_error *err)
{
    const json_t *it = json_object_get(entry, "certificate");
    if (!json_is_object(it))
        return USF_OK;
    if (!json_object_get(it, "subject"))
        return SAY(cli, err, "    certificate with the SHA-256 %s",
                   usf_json_peek(it, "fingerprint"));
    return SAY(cli, err, "    certificate %s; serial %s; SHA-256 %s", usf_json_peek(it, "subject"),
               usf_json_peek(it, "serial"), usf_json_peek(it, "fingerprint"));
}

static usf_status print_manifest(const usf_cli *cli, const json_t *manifest, usf_error *err)
{
    const json_t *signers = json_object_get(manifest, "signers");
    const char *claimed = usf_json_peek(manifest, "claimed_signer");
    USF_TRY(SAY(cli, err, "This file is a manifest of %s %lld:", usf_json_peek(manifest, "part"),
                vcm_count(manifest, "version")));
    if (!*claimed)
        return SAY(cli, err, "  plain JSON, which nobody has signed");
    if (json_array_size(signers) == 0)
        return SAY(cli, err, "  NOT VERIFIED; it claims the signer %s", claimed);
    for (size_t i = 0; i < json_array_size(signers); i++) {
        const json_t *signer = json_array_get(signers, i);
        USF_TRY(SAY(cli, err, "  its signature verifies with a certificate that is %s for %s",
                    usf_json_peek(signer, "status"), usf_json_peek(signer, "supplier")));
        USF_TRY(print_certificate(cli, signer, err));
    }
    return USF_OK;
}

/* The line that says what was done, when and by whom. */
static usf_status print_deed(const usf_cli *cli, const char *deed, const json_t *entry,
                             usf_error *err)
{
    USF_OWNED(usf_buf) release = {0};
    if (json_object_get(entry, "part"))
        USF_TRY(usf_buf_printf(&release, err, "%s %lld: ", usf_json_peek(entry, "part"),
                               vcm_count(entry, "version")));
    return SAY(cli, err, "  %s%s at %s by the role %s (%s)%s", usf_buf_text(&release), deed,
               usf_json_peek(entry, "time"), usf_json_peek(entry, "role"),
               usf_json_peek(entry, "caller"), unsealed_mark(entry));
}

static usf_status print_encasing(const usf_cli *cli, const json_t *encasing, usf_error *err)
{
    bool published = strcmp(usf_json_peek(encasing, "outcome"), "published") == 0;
    USF_TRY(print_deed(cli, published ? "encased" : "submitted", encasing, err));
    if (json_object_get(encasing, "supplier"))
        USF_TRY(
            SAY(cli, err, "    signed by the supplier %s", usf_json_peek(encasing, "supplier")));
    USF_TRY(print_certificate(cli, encasing, err));
    if (json_object_get(encasing, "refusal"))
        return SAY(cli, err, "    REFUSED: %s", usf_json_peek(encasing, "refusal"));
    return published ? USF_OK : SAY(cli, err, "    NOT PUBLISHED: the encasing was not finished");
}

/* A halt's row has the caller who brought the last report, and who decided nothing. */
static usf_status print_change(const usf_cli *cli, const json_t *change, usf_error *err)
{
    static const char *const deeds[][2] = {
        {"open-campaign", "opened"},    {"advance-campaign", "advanced"},
        {"pause-campaign", "PAUSED"},   {"halt-campaign", "HALTED"},
        {"resume-campaign", "resumed"}, {"cancel-campaign", "CANCELLED"}};
    const char *step = usf_json_peek(change, "step");
    const char *detail = usf_json_peek(change, "detail");
    const char *deed = step;
    for (size_t i = 0; i < USF_COUNT(deeds); i++)
        if (strcmp(step, deeds[i][0]) == 0)
            deed = deeds[i][1];
    USF_OWNED(usf_buf) actor = {0};
    if (*usf_json_peek(change, "role") && strcmp(step, "halt-campaign") != 0)
        USF_TRY(usf_buf_printf(&actor, err, " by the role %s (%s)", usf_json_peek(change, "role"),
                               usf_json_peek(change, "caller")));
    USF_TRY(SAY(cli, err, "    %s at %s%s%s", deed, usf_json_peek(change, "time"),
                usf_buf_text(&actor), unsealed_mark(change)));
    return *detail ? SAY(cli, err, "      %s", detail) : USF_OK;
}

static usf_status print_campaign(const usf_cli *cli, const json_t *campaign, usf_error *err)
{
    const json_t *changes = json_object_get(campaign, "changes");
    USF_OWNED(char) *deed = NULL;
    USF_OWNED(usf_buf) approvers = {0};
    USF_TRY(usf_format(&deed, err, "campaign %s was started", usf_json_peek(campaign, "campaign")));
    USF_TRY(vcm_join(json_object_get(campaign, "approvers"), &approvers, err));
    USF_TRY(print_deed(cli, deed, campaign, err));
    USF_TRY(SAY(cli, err, "    purpose: %s", usf_json_peek(campaign, "purpose")));
    USF_TRY(approvers.len ? SAY(cli, err, "    approved by %s", usf_buf_text(&approvers))
                          : SAY(cli, err, "    NO APPROVAL: the PSA admitted it without one"));
    for (size_t i = 0; i < json_array_size(changes); i++)
        USF_TRY(print_change(cli, json_array_get(changes, i), err));
    return json_array_size(changes) ? USF_OK
                                    : SAY(cli, err, "    NOT OPENED, as far as the trail shows");
}

static usf_status print_trail(const usf_cli *cli, const json_t *image, usf_error *err)
{
    const json_t *encasings = json_object_get(json_object_get(image, "trail"), "encasings");
    const json_t *withdrawals = json_object_get(json_object_get(image, "trail"), "withdrawals");
    const json_t *campaigns = json_object_get(json_object_get(image, "trail"), "campaigns");
    USF_TRY(SAY(cli, err, "The audit trail says of the image %s:", usf_json_peek(image, "sha256")));
    if (json_array_size(encasings) == 0)
        USF_TRY(SAY(cli, err, "  no encasing"));
    for (size_t i = 0; i < json_array_size(encasings); i++)
        USF_TRY(print_encasing(cli, json_array_get(encasings, i), err));
    for (size_t i = 0; i < json_array_size(campaigns); i++)
        USF_TRY(print_campaign(cli, json_array_get(campaigns, i), err));
    for (size_t i = 0; i < json_array_size(withdrawals); i++) {
        const json_t *withdrawal = json_array_get(withdrawals, i);
        USF_TRY(print_deed(cli, "WITHDRAWN", withdrawal, err));
        if (*usf_json_peek(withdrawal, "reason"))
            USF_TRY(SAY(cli, err, "    reason: %s", usf_json_peek(withdrawal, "reason")));
    }
    return USF_OK;
}

static usf_status print_release(const usf_cli *cli, const json_t *release, usf_error *err)
{
    const json_t *vehicles = json_object_get(release, "vehicles");
    const char *part = usf_json_peek(release, "part");
    long long version = vcm_count(release, "version");
    USF_TRY(SAY(cli, err, "  %s %lld from %s: %s", part, version,
                usf_json_peek(release, "supplier"), usf_json_peek(release, "status")));
    USF_TRY(print_certificate(cli, release, err));
    if (!vehicles)
        return USF_OK;
    USF_TRY(SAY(cli, err, "    vehicles: %lld offered, %lld installed, %lld failed",
                vcm_count(vehicles, "offered"), vcm_count(vehicles, "installed"),
                vcm_count(vehicles, "failed")));
    if (vcm_count(vehicles, "offered") == 0)
        return USF_OK;
    return SAY(cli, err, "    to list them: unisuf-vcm release deliveries %s %lld", part, version);
}

static usf_status print_database(const usf_cli *cli, const json_t *image, usf_error *err)
{
    const json_t *releases = json_object_get(json_object_get(image, "database"), "releases");
    USF_TRY(SAY(cli, err, "The database says, with no seal:"));
    for (size_t i = 0; i < json_array_size(releases); i++)
        USF_TRY(print_release(cli, json_array_get(releases, i), err));
    return json_array_size(releases) ? USF_OK : SAY(cli, err, "  no release");
}

static usf_status trace_file(usf_cli *cli, usf_error *err)
{
    USF_OWNED(vcm) *client = NULL;
    USF_OWNED(json_t) *result = NULL;
    USF_TRY(vcm_open_for(cli, &client, err));
    USF_TRY(vcm_audit_trace(client, usf_cli_operand(cli, 0), &result, err));
    if (usf_cli_flag(cli, "json"))
        return usf_cli_describe(cli, result, err);
    const json_t *manifest = json_object_get(result, "manifest");
    const json_t *image = json_object_get(result, "image");
    if (vcm_count(result, "signatures"))
        USF_TRY(print_signatures(cli, result, err));
    if (json_object_get(result, "offer"))
        USF_TRY(print_offer(cli, json_object_get(result, "offer"), err));
    if (json_object_get(result, "encased"))
        USF_TRY(print_trail(cli, json_object_get(result, "encased"), err));
    if (manifest)
        USF_TRY(print_manifest(cli, manifest, err));
    if (!image)
        return USF_OK;
    USF_TRY(print_trail(cli, image, err));
    return print_database(cli, image, err);
}

const usf_command vcm_audit_trace_command = {
    "audit trace",
    "FILE",
    "Say who signed a file, who approved it, and where it went.\n"
    "It takes a supplier's image or manifest, a package, encased software, any envelope, a\n"
    "general key's signature, or the file that a general key signed.",
    "audit trace brake.bin",
    NULL,
    trace_file};
