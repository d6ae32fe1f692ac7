/* unisuf-vehicle order: writes a signed order to a file, for a round without the gateway. */
#include "command/commands.h"
#include "round/round.h"

static usf_status run(usf_cli *cli, usf_error *err)
{
    const char *path = usf_cli_value(cli, "output");
    USF_OWNED(usf_output) *output = NULL;
    USF_TRY(usf_output_open(path, 0644, &output, err));
    USF_OWNED(vehicle) self = {0};
    USF_TRY(vehicle_start(cli, &self, err));
    USF_TRY(round_end_if_expired(&self, err));
    USF_TRY(vehicle_check_output(&self, path, err));
    USF_TRY(round_check_not_installing(&self, err));

    USF_TRY(round_order(&self, err));
    USF_TRY(usf_output_write(output, usf_buf_view(&self.log.signed_order), err));
    /* The log first: an order that the vehicle has forgotten must never be packed. */
    USF_TRY(vehicle_log_save(&self.log, STAGE_ORDERED, err));
    /* Check again: a new vehicle's log did not exist at the first check. */
    USF_TRY(vehicle_check_output(&self, path, err));
    USF_TRY(usf_output_commit(output, USF_REPLACE, err));

    const usf_round *round = &self.log.order.round;
    usf_hex nonce = usf_id_hex(&round->nonce);
    usf_time_text expires = usf_time_format(round->expires);
    return usf_cli_result(cli,
                          json_pack("{ss ss ss}", "vin", round->vin.text, "round", nonce.text,
                                    "expires", expires.text),
                          err, "%s: order of vehicle %s, round %s, valid until %s", path,
                          round->vin.text, nonce.text, expires.text);
}

const usf_command order_command = {
    .name = "order",
    .operands = "",
    .summary = "Write a signed order; only its package is taken from now on",
    .example = "order -o order.der",
    .options = (const usf_option[]){{"output", "FILE", "where to write the order", true}, {0}},
    .run = run,
};
