#include "custody/custody.h"

#include "base/encoding.h"
#include "base/text.h"
#include "support/terminal.h"

#include <openssl/rand.h>
#include <string.h>

bool custody_exists(void)
{
    unsigned last = 0;
    usf_error ignored;
    return store_last_number("custody/", &last, &ignored) != USF_OK || last > 0;
}

usf_status custody_path(unsigned ahead, store_path *out, usf_error *err)
{
    unsigned last = 0;
    USF_TRY(store_last_number("custody/", &last, err));
    *out = store_at("custody/%04u.json", last + ahead);
    return USF_OK;
}

usf_status custody_read(json_t **out, usf_error *err)
{
    store_path path;
    USF_TRY(custody_path(0, &path, err));
    return store_read_json(path.text, CUSTODY_TYPE, out, err);
}

usf_status custody_pin(const usf_secret *secret, const char *who, usf_secret **out, usf_error *err)
{
    USF_OWNED(usf_secret) *bytes = NULL;
    USF_TRY(secret_derive(secret, store_at("%s PIN", who).text, &bytes, err));
    USF_TRY(usf_secret_new(out, err));
    usf_hex_encode((usf_view){bytes->bytes, CUSTODY_PIN_LENGTH / 2}, (char *)(*out)->bytes);
    (*out)->len = CUSTODY_PIN_LENGTH;
    return USF_OK;
}

static usf_status add_file(share_list *shares, const char *path, usf_error *err)
{
    USF_OWNED(usf_secret) *text = NULL;
    USF_TRY(usf_secret_read_file(path, &text, err));
    return usf_within(share_add(shares, text, err), err, "%s", path);
}

/* An empty line returns with too few shares, which shares_join then reports. */
static usf_status ask_for_shares(share_list *shares, usf_error *err)
{
    USF_OWNED(usf_fd) terminal = -1;
    if (terminal_open(&terminal, err) != USF_OK)
        return usf_hint(err, "give %d shares of set %s, each with --share FILE", shares->threshold,
                        shares->set.text);
    terminal_say(terminal, "\nThis needs %d shares of set %s, in any order.\n", shares->threshold,
                 shares->set.text);
    while (shares->count < shares->threshold) {
        terminal_clear_on_signal(terminal);
        terminal_say(terminal,
                     "Custodian %d of %d: alone at the screen, type your share on one line.\n"
                     "An empty line stops the ceremony.\n> ",
                     shares->count + 1, shares->threshold);
        USF_OWNED(usf_secret) *text = NULL;
        usf_status typed = terminal_read(terminal, &text, err);
        if (typed == USF_OK && text->len && share_add(shares, text, err) != USF_OK) {
            terminal_say(terminal, "\nNot taken: %s.\n\n", err->message);
            continue;
        }
        terminal_clear(terminal);
        if (typed != USF_OK || text->len == 0)
            return typed;
        terminal_say(terminal, "Share %u is taken.\n\n", shares->numbers[shares->count - 1]);
    }
    return USF_OK;
}

static usf_status collect(const custody_options *options, share_list *shares, usf_error *err)
{
    const char *path = NULL;
    for (size_t i = 0; !options->rehearsal && (path = usf_cli_value_at(options->cli, "share", i));
         i++)
        USF_TRY(add_file(shares, store_resolve(options->origin, path).text, err));
    if (shares->count)
        return USF_OK;
    return store_has(CUSTODY_KEPT_SHARE) ? add_file(shares, CUSTODY_KEPT_SHARE, err)
                                         : ask_for_shares(shares, err);
}

static usf_status check_value(const usf_secret *secret, usf_digest *out, usf_error *err)
{
    return secret_mac(secret, "custody", usf_view_text(CUSTODY_TYPE), out, err);
}

usf_status custody_gather(const custody_options *options, const json_t *document, usf_secret **out,
                          share_set_id *set, usf_error *err)
{
    int64_t threshold = 0;
    usf_digest expected;
    USF_TRY(usf_json_uint(document, "threshold", &threshold, err));
    USF_TRY(usf_json_digest(document, "check", &expected, err));
    USF_OWNED(share_list) shares = {.threshold = threshold < SHARE_MAX_COUNT ? (int)threshold
                                                                             : SHARE_MAX_COUNT};
    usf_text_copy(shares.set.text, sizeof shares.set.text, usf_json_peek(document, "set"));
    USF_TRY(collect(options, &shares, err));
    USF_OWNED(usf_secret) *secret = NULL;
    USF_TRY(shares_join(&shares, &secret, err));
    usf_digest actual;
    USF_TRY(check_value(secret, &actual, err));
    if (!usf_digest_equal(&actual, &expected))
        return usf_fail(err, USF_REJECTED, "shares-do-not-fit",
                        "the shares do not give the secret that the record of set %s describes",
                        shares.set.text);
    *out = USF_TAKE(secret);
    *set = shares.set;
    return USF_OK;
}

static usf_status hand_out_as_file(const char *path, const usf_secret *text, share_list *returned,
                                   usf_error *err)
{
    USF_OWNED(usf_secret) *line = NULL;
    USF_TRY(usf_secret_new(&line, err));
    *line = *text;
    line->bytes[line->len++] = '\n';
    USF_TRY(store_write(path, (usf_view){line->bytes, line->len}, 0600, err));
    return add_file(returned, path, err);
}

static usf_status show_and_take_back(usf_fd terminal, const usf_secret *text, share_list *returned,
                                     usf_error *err)
{
    terminal_say(terminal, "Write this down, whole. It is share %d of set %s.\n\n",
                 returned->count + 1, returned->set.text);
    terminal_clear_on_signal(terminal);
    terminal_show(terminal, text);
    terminal_say(terminal, "\n\nPress Enter when you have. The screen is then cleared. ");
    usf_status status = terminal_await_enter(terminal, err);
    terminal_clear(terminal);
    USF_TRY(status);
    terminal_clear_on_signal(terminal);
    terminal_say(terminal, "To prove your copy, type it back on one line.\n> ");
    USF_OWNED(usf_secret) *typed = NULL;
    status = terminal_read(terminal, &typed, err);
    terminal_clear(terminal);
    USF_TRY(status);
    if (share_add(returned, typed, err) != USF_OK)
        terminal_say(terminal, "That is not the share: %s.\nCompare your copy with it.\n\n",
                     err->message);
    return USF_OK;
}

static usf_status hand_out_on_screen(const usf_secret *text, int count, share_list *returned,
                                     usf_error *err)
{
    USF_OWNED(usf_fd) terminal = -1;
    if (terminal_open(&terminal, err) != USF_OK)
        return usf_hint(err, "run it in a terminal, or give --shares-to DIRECTORY");
    int number = returned->count + 1;
    terminal_say(terminal, "\nCustodian %d of %d: when you are alone at the screen, press Enter. ",
                 number, count);
    USF_TRY(terminal_await_enter(terminal, err));
    terminal_clear(terminal);
    while (returned->count < number)
        USF_TRY(show_and_take_back(terminal, text, returned, err));
    terminal_say(terminal, "Share %d is copied correctly.\n", number);
    return USF_OK;
}

static usf_status hand_out(const custody_options *options, const custody_terms *terms,
                           const usf_secret *text, share_list *returned, usf_error *err)
{
    const char *directory = usf_cli_value(options->cli, "shares-to");
    if (terms->keep_share)
        return hand_out_as_file(CUSTODY_KEPT_SHARE, text, returned, err);
    if (!directory && !options->rehearsal)
        return hand_out_on_screen(text, terms->custodians, returned, err);
    store_path path =
        store_at("%s/%s-%d.txt",
                 options->rehearsal ? "shares" : store_resolve(options->origin, directory).text,
                 returned->set.text, returned->count + 1);
    return hand_out_as_file(path.text, text, returned, err);
}

usf_status custody_issue(const custody_options *options, const custody_terms *terms,
                         usf_secret **secret, json_t **document, usf_error *err)
{
    USF_OWNED(usf_secret) *fresh = NULL;
    USF_TRY(usf_secret_new(&fresh, err));
    fresh->len = SHARE_SECRET_SIZE;
    if (RAND_priv_bytes(fresh->bytes, SHARE_SECRET_SIZE) != 1)
        return usf_fail_openssl(err, USF_INTERNAL, "internal", "there are no random bytes");
    USF_OWNED(share_list) made = {0};
    USF_TRY(shares_split(fresh, terms->threshold, terms->custodians, &made, err));
    USF_OWNED(share_list) returned = {made.set, made.threshold};
    for (int i = 0; i < made.count; i++) {
        USF_OWNED(usf_secret) *text = NULL;
        USF_TRY(share_format(&made, i, &text, err));
        USF_TRY(hand_out(options, terms, text, &returned, err));
    }
    /* Joining all the shares proves that each was copied correctly. Joining only the first
     * `threshold` of them proves that so many are enough. */
    USF_OWNED(usf_secret) *from_all = NULL;
    USF_TRY(shares_join(&returned, &from_all, err));
    returned.count = returned.threshold;
    USF_TRY(shares_join(&returned, secret, err));
    usf_digest check;
    USF_TRY(check_value(fresh, &check, err));
    return usf_json_keep(document,
                         json_pack("{ss ss si si ss}", "type", CUSTODY_TYPE, "set", made.set.text,
                                   "threshold", made.threshold, "custodians", made.count, "check",
                                   usf_digest_hex(&check).text),
                         err);
}
