#include "ecu/commands.h"
#include "token/token.h"

int main(int argc, char **argv)
{
    const usf_program program = {
        "unisuf-ecu",
        "A simulated ECU that is flashed with UDS over DoIP",
        (const usf_command *const[]){&provision_command, &run_command, NULL},
        usf_token_watch,
    };
    return usf_cli_main(&program, argc, argv);
}
