/* The commands that change a campaign: `start`, `advance`, `pause`, `resume` and `cancel`. */
#include "campaigns/campaigns.h"
#include "commands.h"

#include "base/encoding.h"

static usf_status describe_state(const json_t *done, const char *deed, char **out, usf_error *err)
{
    const char *name = usf_json_peek(done, "name");
    if (json_is_true(json_object_get(done, "changed")))
        return usf_format(out, err, "%s campaign %s; it is at stage %lld", deed, name,
                          vcm_count(done, "stage"));
    return usf_format(out, err, "nothing has changed: campaign %s is already %s, at stage %lld",
                      name, usf_json_peek(done, "state"), vcm_count(done, "stage"));
}

static usf_status print_state(usf_cli *cli, json_t *done, const char *deed, usf_error *err)
{
    USF_OWNED(char) *sentence = NULL;
    USF_TRY(describe_state(done, deed, &sentence, err));
    return usf_cli_result(cli, json_incref(done), err, "%s", sentence);
}

static usf_status print_stop(usf_cli *cli, vcm *client, json_t *done, const char *deed,
                             usf_error *err)
{
    USF_OWNED(char) *sentence = NULL;
    USF_OWNED(char) *query = NULL;
    USF_TRY(describe_state(done, deed, &sentence, err));
    USF_TRY(usf_format(&query, err, "campaign=%s", usf_cli_operand(cli, 0)));
    return vcm_print_with_recall(cli, client, done, sentence, query, false, err);
}

static usf_status start(usf_cli *cli, usf_error *err)
{
    USF_OWNED(vcm) *client = NULL;
    USF_OWNED(json_t) *done = NULL;
    bool dry_run = usf_cli_flag(cli, "dry-run");
    USF_TRY(vcm_open_for(cli, &client, err));
    USF_TRY(vcm_campaign_start(client, usf_cli_operand(cli, 0), dry_run, &done, err));
    return dry_run ? vcm_print_forecast(cli, done, err) : print_state(cli, done, "started", err);
}

const usf_command vcm_campaign_start_command = {
    "campaign start",
    "FILE",
    "Check a campaign file, and start offering its releases to its first stage.\n"
    "If it needs approvals, run it again once it has them.",
    "campaign start brakes-8.yaml --dry-run",
    (const usf_option[]){{"dry-run", NULL, "count who would get it, and why others would not"},
                         {NULL}},
    start};

static usf_status advance(usf_cli *cli, usf_error *err)
{
    USF_OWNED(vcm) *client = NULL;
    USF_OWNED(json_t) *done = NULL;
    const char *wanted = usf_cli_value(cli, "stage");
    int64_t stage = 0;
    if (wanted)
        USF_TRY(
            usf_within(usf_decimal_decode(wanted, 1, USF_MAX_STAGES, &stage, err), err, "--stage"));
    USF_TRY(vcm_open_for(cli, &client, err));
    USF_TRY(vcm_campaign_advance(client, usf_cli_operand(cli, 0), stage, &done, err));
    return print_state(cli, done, "advanced", err);
}

const usf_command vcm_campaign_advance_command = {
    "campaign advance",
    "NAME",
    "Open a campaign's next stage.",
    "campaign advance brakes-8 --stage 2",
    (const usf_option[]){{"stage", "N", "open this stage, or do nothing if it is open"}, {NULL}},
    advance};

static usf_status resume(usf_cli *cli, usf_error *err)
{
    USF_OWNED(vcm) *client = NULL;
    USF_OWNED(json_t) *done = NULL;
    USF_TRY(vcm_open_for(cli, &client, err));
    USF_TRY(vcm_campaign_resume(client, usf_cli_operand(cli, 0), &done, err));
    return print_state(cli, done, "resumed", err);
}

const usf_command vcm_campaign_resume_command = {
    "campaign resume",
    "NAME",
    "End a campaign's pause or halt, and count its failures anew.",
    "campaign resume brakes-8",
    NULL,
    resume};

static const usf_option reason_only[] = {{"reason", "TEXT", "why, for the audit trail"}, {NULL}};

static usf_status pause_campaign(usf_cli *cli, usf_error *err)
{
    USF_OWNED(vcm) *client = NULL;
    USF_OWNED(json_t) *done = NULL;
    USF_TRY(vcm_open_for(cli, &client, err));
    USF_TRY(vcm_campaign_pause(client, usf_cli_operand(cli, 0), usf_cli_value(cli, "reason"), &done,
                               err));
    return print_stop(cli, client, done, "paused", err);
}

const usf_command vcm_campaign_pause_command = {
    "campaign pause",
    "NAME",
    "Stop offering a campaign's releases, until it is resumed.",
    "campaign pause brakes-8 --reason 'Noise reported by the test fleet'",
    reason_only,
    pause_campaign};

static usf_status cancel(usf_cli *cli, usf_error *err)
{
    USF_OWNED(vcm) *client = NULL;
    USF_OWNED(json_t) *done = NULL;
    USF_TRY(vcm_open_for(cli, &client, err));
    USF_TRY(vcm_campaign_cancel(client, usf_cli_operand(cli, 0), usf_cli_value(cli, "reason"),
                                &done, err));
    return print_stop(cli, client, done, "cancelled", err);
}

const usf_command vcm_campaign_cancel_command = {
    "campaign cancel",
    "NAME",
    "Stop offering a campaign's releases, for good.",
    "campaign cancel brakes-8 --reason 'Replaced by brakes-9'",
    reason_only,
    cancel};
