/* `unisuf-vcm approval list`, `show`, `approve` and `reject`. */
#include "approvals/approvals.h"
#include "commands.h"

#include <stdio.h>
#include <string.h>
#include <unistd.h>

#define TERMINAL_WIDTH 80
#define CONTINUATION "      > "

static usf_status print_page(void *table, const json_t *page, usf_error *err)
{
    return usf_table_add(table, page, err);
}

static usf_status list(usf_cli *cli, usf_error *err)
{
    static const char *const columns[] = {"id",     "state",   "requester", "approvers",
                                          "needed", "expires", "summary",   NULL};
    USF_OWNED(vcm) *client = NULL;
    usf_table table = {cli, columns};
    USF_TRY(vcm_open_for(cli, &client, err));
    USF_TRY(vcm_approval_list(client, usf_cli_value(cli, "state"), print_page, &table, err));
    return usf_table_end(&table, err);
}

const usf_command vcm_approval_list_command = {
    "approval list",
    "",
    "List the requests that wait for approval, the newest first.",
    "approval list --state all",
    (const usf_option[]){
        {"state", "STATE", "waiting (the default), used, rejected, expired or all"},
        {"csv", NULL, "print the result as CSV"},
        {NULL}},
    list};

/* How much of the text goes on one line. It ends before a word that fits on the next, so that a
 * digest stays whole. No character is wider than its bytes are many. */
static size_t fitting_length(const char *text, size_t room)
{
    size_t len = strnlen(text, room);
    size_t word = len;
    while (word > 0 && text[word - 1] != ' ')
        word--;
    if (text[len] && text[len] != ' ' && word > 0 &&
        strcspn(text + word, " ") <= TERMINAL_WIDTH - strlen(CONTINUATION))
        return word;
    while ((text[len] & 0xc0) == 0x80)
        len--;
    return len;
}

/* If the terminal broke a long line, text that is padded to fit could pass for one of its own. */
static void print_account(FILE *to, const json_t *account)
{
    for (size_t i = 0; i < json_array_size(account); i++) {
        const char *rest = json_string_value(json_array_get(account, i));
        for (const char *lead = ""; *rest; lead = CONTINUATION) {
            size_t len = fitting_length(rest, TERMINAL_WIDTH - strlen(lead));
            fprintf(to, "%s%.*s\n", lead, (int)len, rest);
            rest += len;
        }
    }
    fputc('\n', to);
}

static usf_status show(usf_cli *cli, usf_error *err)
{
    USF_OWNED(vcm) *client = NULL;
    USF_OWNED(json_t) *request = NULL;
    USF_TRY(vcm_open_for(cli, &client, err));
    USF_TRY(vcm_approval_show(client, usf_cli_operand(cli, 0), usf_cli_value(cli, "save"), &request,
                              err));
    if (!usf_cli_flag(cli, "json")) {
        print_account(stdout, json_object_get(request, "account"));
        json_object_del(request, "account");
    }
    return usf_cli_describe(cli, request, err);
}

const usf_command vcm_approval_show_command = {
    "approval show",
    "ID",
    "Show what a request would do, who asked, and who has approved it.",
    "approval show 6f1c0e5a9b7d42c3a1e8f0b2d4c69735",
    (const usf_option[]){{"save", "DIR", "write the request and its signed approvals there"},
                         {NULL}},
    show};

/* The question comes after the account, so that a long one cannot push it out of sight. */
static usf_status show_and_ask(usf_cli *cli, const json_t *request, bool asks, usf_error *err)
{
    const json_t *account = json_object_get(request, "account");
    const char *site = usf_json_peek(request, "site");
    print_account(stderr, account);
    usf_cli_progress(cli, "%s asks for the %zu line(s) above (%s)%s%s",
                     usf_json_peek(request, "requester"), json_array_size(account),
                     usf_json_peek(request, "operation"), *site ? " at the site " : "", site);
    usf_id rejected;
    if (usf_json_id(request, "rejected_before", &rejected, err) == USF_OK)
        usf_cli_progress(cli,
                         "the same request was rejected before; see `unisuf-vcm approval show %s`",
                         usf_id_hex(&rejected).text);
    if (!asks)
        return USF_OK;
    if (!isatty(STDIN_FILENO)) {
        usf_error_set(err, USF_MALFORMED, "usage", "there is no terminal to ask for your consent");
        return usf_hint(err, "if you have read the account, add --yes");
    }
    char answer[16] = "";
    fputs("Type yes to sign your approval: ", stderr);
    if (!fgets(answer, sizeof answer, stdin) || strcmp(answer, "yes\n") != 0)
        return usf_fail(err, USF_REJECTED, "stopped", "nothing was signed");
    return USF_OK;
}

static usf_status print_approval(usf_cli *cli, json_t *done, usf_error *err)
{
    return usf_cli_result(cli, json_incref(done), err,
                          "%s approved request %s, which has %lld of %lld approval(s)",
                          usf_json_peek(done, "approver"), usf_json_peek(done, "id"),
                          vcm_count(done, "approvals"), vcm_count(done, "needed"));
}

static usf_status approve(usf_cli *cli, usf_error *err)
{
    const char *id = usf_cli_operand(cli, 0);
    const char *document = usf_cli_value(cli, "document");
    const char *signed_path = usf_cli_value(cli, "signed");
    if (document && signed_path)
        return usf_fail(err, USF_MALFORMED, "usage", "give --document or --signed, not both");
    USF_OWNED(vcm) *client = NULL;
    USF_OWNED(json_t) *done = NULL;
    USF_TRY(vcm_open_for(cli, &client, err));
    if (signed_path) {
        USF_TRY(vcm_approval_send_file(client, id, signed_path, &done, err));
        return print_approval(cli, done, err);
    }

    USF_OWNED(json_t) *request = NULL;
    USF_TRY(vcm_approval_show(client, id, NULL, &request, err));
    if (strcmp(usf_json_peek(request, "state"), "waiting") != 0)
        return usf_fail(err, USF_CONFLICT, "request-closed", "request %s waits no longer: it is %s",
                        id, usf_json_peek(request, "state"));
    USF_TRY(show_and_ask(cli, request, !document && !usf_cli_flag(cli, "yes"), err));
    const char *shown = usf_json_peek(request, "request_sha256");
    if (!document) {
        USF_TRY(vcm_approval_approve(client, id, shown, &done, err));
        return print_approval(cli, done, err);
    }
    USF_TRY(vcm_approval_write_document(client, id, shown, document, err));
    return usf_cli_result(cli,
                          json_pack("{sO so}", "id", json_object_get(request, "id"), "file",
                                    usf_json_safe_text(document)),
                          err, "wrote %s; sign it, and send the result with --signed", document);
}

const usf_command vcm_approval_approve_command = {
    "approval approve",
    "ID",
    "Show a request, ask for your consent, and sign an approval with your key.\n"
    "The request goes through when its requester runs the same command again.",
    "approval approve 6f1c0e5a9b7d42c3a1e8f0b2d4c69735",
    (const usf_option[]){{"yes", NULL, "do not ask"},
                         {"document", "OUT", "only write the document, for another tool to sign"},
                         {"signed", "FILE", "send the SignedData that such a tool has made"},
                         {NULL}},
    approve};

static usf_status reject(usf_cli *cli, usf_error *err)
{
    USF_OWNED(vcm) *client = NULL;
    USF_OWNED(json_t) *done = NULL;
    USF_TRY(vcm_open_for(cli, &client, err));
    USF_TRY(vcm_approval_reject(client, usf_cli_operand(cli, 0), usf_cli_value(cli, "reason"),
                                &done, err));
    return usf_cli_result(cli, json_incref(done), err, "rejected request %s",
                          usf_json_peek(done, "id"));
}

const usf_command vcm_approval_reject_command = {
    "approval reject",
    "ID",
    "End a request that waits. Its approvals then count for nothing.",
    "approval reject 6f1c0e5a9b7d42c3a1e8f0b2d4c69735 --reason 'wrong certificate'",
    (const usf_option[]){{"reason", "TEXT", "why, for the requester and the audit trail"}, {NULL}},
    reject};
