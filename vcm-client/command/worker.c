/* `unisuf-vcm work`, which runs the daemon of worker/. */
#include "worker.h"
#include "commands.h"

#include "daemon/process.h"

#include <inttypes.h>

static usf_status work(usf_cli *cli, usf_error *err)
{
    bool once = usf_cli_flag(cli, "once");
    USF_OWNED(vcm) *client = NULL;
    worker_totals totals = {0};
    USF_TRY(usf_process_prepare("unisuf-vcm", err));
    USF_TRY(vcm_open_for(cli, &client, err));
    USF_TRY(worker_run(client, once, &totals, err));
    USF_TRY(usf_cli_result(
        cli,
        json_pack("{sI sI sI}", "packed", (json_int_t)totals.packed, "recorded",
                  (json_int_t)totals.recorded, "failed", (json_int_t)totals.failed),
        err, "orders packed: %" PRId64 "; reports recorded: %" PRId64 "; refused: %" PRId64,
        totals.packed, totals.recorded, totals.failed));
    if (!once || totals.unfinished.status == USF_OK)
        return USF_OK;
    *err = totals.unfinished;
    return usf_within(usf_failure(err), err, "work is left in the queue");
}

const usf_command vcm_work_command = {
    "work",
    "",
    "Pack the orders, and record the reports, that the gateway has queued.\n"
    "It runs until SIGTERM or SIGINT. Any number of workers may share the queue.",
    "work --once",
    (const usf_option[]){{"once", NULL, "stop when the queue is empty"}, {NULL}},
    work};
