#include "command/commands.h"
#include "token/token.h"

int main(int argc, char **argv)
{
    const usf_program program = {
        "unisuf-vehicle",
        "The reference consumer: orders, verifies and installs a vehicle's updates",
        (const usf_command *const[]){&init_command, &order_command, &open_command, &update_command,
                                     NULL},
        usf_token_watch,
    };
    return usf_cli_main(&program, argc, argv);
}
