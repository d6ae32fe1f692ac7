/* unisuf-ecu run: listens, and serves one tester after another until it is stopped. */
#include "base/log.h"
#include "common/doip.h"
#include "ecu/commands.h"
#include "ecu/doip_server.h"

#include <signal.h>
#include <unistd.h>

/* An ECU must survive losing its power at any moment, so that is also how it stops. */
static void power_off(int signal_number)
{
    (void)signal_number;
    _exit(0);
}

static usf_status run(usf_cli *cli, usf_error *err)
{
    usf_log_open("unisuf-ecu");
    USF_OWNED(ecu) self = {0};
    USF_TRY(ecu_start(cli, &self, err));
    USF_OWNED(usf_fd) listener = -1;
    int port = 0;
    USF_TRY(doip_listen(self.config.listen, &listener, &port, err));
    signal(SIGTERM, power_off);
    signal(SIGINT, power_off);
    usf_log(USF_LOG_INFO, "listening",
            json_pack("{ss si}", "ecu", self.config.name.text, "port", port));
    for (;;) {
        USF_OWNED(usf_fd) link = -1;
        USF_TRY(doip_accept(listener, &link, err));
        usf_status status = ecu_serve(&self, link, listener, err);
        usf_log_error(status == USF_UNAVAILABLE ? USF_LOG_DEBUG : USF_LOG_WARNING, "disconnected",
                      err);
        ecu_end_session(&self);
    }
}

const usf_command run_command = {
    .name = "run",
    .operands = "",
    .summary = "Serve UDS over DoIP until stopped",
    .example = "run --config brake.yaml",
    .run = run,
};
