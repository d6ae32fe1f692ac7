#include "ecu/config.h"

int main(int argc, char **argv)
{
    const usf_program program = {
        "unisuf-ecu",
        "A simulated ECU that is flashed with UDS over DoIP",
        (const usf_command *const[]){&provision_command, &run_command, NULL},
    };
    return usf_cli_main(&program, argc, argv);
}
