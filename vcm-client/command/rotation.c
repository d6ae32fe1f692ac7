/* `unisuf-vcm key status` and `key rewrap`: rotating the storage key and the MAC keys. */
#include "commands.h"
#include "keys/keys.h"

static usf_status show_keys(usf_cli *cli, usf_status (*operation)(vcm *, json_t **, usf_error *),
                            usf_error *err)
{
    static const char *const columns[] = {"service", "purpose", "key",   "state",
                                          "records", "answers", "until", NULL};
    USF_OWNED(vcm) *client = NULL;
    USF_OWNED(json_t) *status = NULL;
    USF_TRY(vcm_open_for(cli, &client, err));
    USF_TRY(operation(client, &status, err));
    if (usf_cli_flag(cli, "json"))
        return usf_cli_describe(cli, status, err);
    usf_table table = {cli, columns};
    USF_TRY(usf_table_add(&table, json_object_get(status, "keys"), err));
    return usf_table_end(&table, err);
}

static usf_status show_status(usf_cli *cli, usf_error *err)
{
    return show_keys(cli, vcm_key_status, err);
}

const usf_command vcm_key_status_command = {
    "key status",
    "",
    "Count what is under each storage key and MAC key.\n"
    "An old key is `in-use` by records, `waiting` for rounds to expire, or `unused` and free to "
    "go.\n"
    "A key that something needs and its service does not list is `missing`.",
    "key status",
    NULL,
    show_status};

static usf_status rewrap(usf_cli *cli, usf_error *err)
{
    return show_keys(cli, vcm_key_rewrap, err);
}

const usf_command vcm_key_rewrap_command = {
    "key rewrap",
    "",
    "Move every record to the newest storage key and MAC keys.\n"
    "Packages can be made meanwhile. If it is interrupted, run it again: it does what is left.",
    "key rewrap",
    NULL,
    rewrap};
