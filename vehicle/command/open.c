/* unisuf-vehicle open: verifies a package as `update` does, but writes its images to files. */
#include "command/commands.h"
#include "round/install.h"
#include "round/round.h"

static usf_status verify(vehicle *self, const usf_buf *package, verified_package *verified,
                         usf_install_steps *steps, usf_error *err)
{
    USF_TRY(round_enter(self, err));
    USF_TRY(download_verify_package(self, package, verified, err));
    USF_TRY(download_software(self, usf_cli_value(self->cli, "repository"), verified, err));
    return install_prepare(self, verified, steps, err);
}

static usf_status write_image(vehicle *self, const verified_package *verified,
                              const usf_install_step *step, json_t *images, usf_error *err)
{
    const usf_item *item = &step->item;
    USF_OWNED(char) *directory = NULL;
    USF_OWNED(char) *path = NULL;
    USF_TRY(
        usf_format(&directory, err, "%s/%s", usf_cli_value(self->cli, "output"), item->ecu.text));
    USF_TRY(usf_format(&path, err, "%s/%s.bin", directory, item->part.text));
    USF_TRY(usf_directory_make(directory, 0755, err));
    USF_TRY(install_to_file(self, verified, step, path, err));
    usf_cli_progress(self->cli, "%s: %s version %lld", path, item->part.text,
                     (long long)item->version);
    return usf_json_push(images,
                         json_pack("{ss ss sI so}", "ecu", item->ecu.text, "part", item->part.text,
                                   "version", (json_int_t)item->version, "path",
                                   usf_json_safe_text(path)),
                         err);
}

static usf_status run(usf_cli *cli, usf_error *err)
{
    const char *path = usf_cli_operand(cli, 0), *directory = usf_cli_value(cli, "output");
    USF_OWNED(usf_buf) package = {0};
    USF_TRY(usf_file_read(path, USF_PACKAGE_MAX_SIZE, &package, err));
    USF_OWNED(vehicle) self = {0};
    USF_TRY(vehicle_start(cli, &self, err));
    USF_TRY(round_end_if_expired(&self, err));
    USF_TRY(round_check_not_installing(&self, err));

    USF_OWNED(verified_package) verified = {0};
    USF_OWNED(usf_install_steps) steps = {0};
    USF_TRY(usf_within(verify(&self, &package, &verified, &steps, err), err, "%s", path));

    USF_OWNED(json_t) *images = NULL;
    USF_TRY(usf_json_keep(&images, json_array(), err));
    USF_TRY(usf_directory_make(directory, 0755, err));
    for (size_t i = 0; i < steps.count; i++)
        USF_TRY(write_image(&self, &verified, &steps.items[i], images, err));
    USF_TRY(round_complete(&self, (usf_view){0}, err));

    json_t *result = json_pack("{ss ss sO}", "vin", self.config.vin.text, "round",
                               usf_id_hex(&self.log.order.round.nonce).text, "images", images);
    if (steps.count == 0)
        return usf_cli_result(cli, result, err, "vehicle %s is up to date", self.config.vin.text);
    return usf_cli_result(cli, result, err, "%s: %zu verified image%s", directory, steps.count,
                          steps.count == 1 ? "" : "s");
}

const usf_command open_command = {
    .name = "open",
    .operands = "PACKAGE",
    .summary = "Verify the latest order's package, and write its images",
    .example = "open package.vuup -o images",
    .options =
        (const usf_option[]){
            {"output", "DIR", "where to write each image, as ECU/PART.bin", true},
            {"repository", "DIR", "take encased files from here, not from their URLs"},
            {0},
        },
    .run = run,
};
