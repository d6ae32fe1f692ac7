#include "command/commands.h"
#include "token/token.h"

#include <sys/mman.h>
#include <sys/resource.h>

/* Our own secrets are locked one by one. Locking all memory also keeps the libraries' copies of
 * them out of swap. It is done only with no limit, under which it could make an allocation fail. */
static void guard_memory(void)
{
    struct rlimit locked;
    if (getrlimit(RLIMIT_MEMLOCK, &locked) == 0 && locked.rlim_cur == RLIM_INFINITY)
        mlockall(MCL_CURRENT | MCL_FUTURE | MCL_ONFAULT);
}

int main(int argc, char **argv)
{
    static const usf_command *const commands[] = {
        &run_command, &ask_command, &take_command, &verify_command, &check_token_command, NULL};
    static const usf_program program = {"unisuf-ceremony",
                                        "Create, certify, back up and rotate keys, offline.",
                                        commands, usf_token_watch};
    guard_memory();
    return usf_cli_main(&program, argc, argv);
}
