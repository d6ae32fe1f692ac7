/* `unisuf-vcm encase`, `pack` and `sign`. */
#include "commands.h"
#include "packing/packing.h"
#include "sign.h"

static usf_status encase(usf_cli *cli, usf_error *err)
{
    USF_OWNED(vcm) *client = NULL;
    USF_OWNED(json_t) *done = NULL;
    USF_TRY(vcm_open_for(cli, &client, err));
    USF_TRY(vcm_encase(client, usf_cli_operand(cli, 0), usf_cli_value(cli, "manifest"),
                       usf_cli_value(cli, "output"), &done, err));
    return usf_cli_result(cli, json_incref(done), err, "published %s %lld from %s as %s",
                          usf_json_peek(done, "part"), vcm_count(done, "version"),
                          usf_json_peek(done, "supplier"), usf_json_peek(done, "url"));
}

const usf_command vcm_encase_command = {
    "encase",
    "IMAGE",
    "Encrypt and sign a supplier's image, and publish it in the repository.",
    "encase brake.bin --manifest brake.manifest",
    (const usf_option[]){{"manifest", "FILE", "the supplier's signed manifest", true},
                         {"output", "FILE", "also keep a copy here"},
                         {NULL}},
    encase};

static usf_status pack(usf_cli *cli, usf_error *err)
{
    USF_OWNED(vcm) *client = NULL;
    USF_OWNED(json_t) *done = NULL;
    const char *path = usf_cli_value(cli, "output");
    USF_TRY(vcm_open_for(cli, &client, err));
    USF_TRY(vcm_pack_file(client, usf_cli_operand(cli, 0), path, &done, err));
    long long parts = vcm_count(done, "items");
    return usf_cli_result(
        cli, json_incref(done), err, "%s: %lld update%s for vehicle %s, good until %s", path, parts,
        parts == 1 ? "" : "s", usf_json_peek(done, "vin"), usf_json_peek(done, "expires"));
}

const usf_command vcm_pack_command = {
    "pack",
    "ORDER",
    "Turn a vehicle's signed order into a package that only it can open.\n"
    "The same order gives the same package, until it expires.",
    "pack order.der -o package.vuup",
    (const usf_option[]){{"output", "FILE", "the package", true}, {NULL}},
    pack};

static usf_status sign(usf_cli *cli, usf_error *err)
{
    USF_OWNED(vcm) *client = NULL;
    USF_OWNED(json_t) *done = NULL;
    const char *path = usf_cli_value(cli, "output");
    USF_TRY(vcm_open_for(cli, &client, err));
    USF_TRY(vcm_sign(client, usf_cli_value(cli, "key"), usf_cli_operand(cli, 0), path,
                     usf_cli_flag(cli, "attach"), &done, err));
    return usf_cli_result(cli, json_incref(done), err, "%s: signed by %s", path,
                          usf_json_peek(done, "signer"));
}

const usf_command vcm_sign_command = {
    "sign",
    "FILE",
    "Sign a file with a general key, as DER SignedData.",
    "sign --key release boot.img -o boot.img.p7s",
    (const usf_option[]){{"key", "NAME", "a general key of the policy", true},
                         {"output", "FILE", "the SignedData", true},
                         {"attach", NULL, "put the content inside it"},
                         {NULL}},
    sign};
