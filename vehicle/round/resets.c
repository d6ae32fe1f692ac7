#include "round/resets.h"

#include "round/round.h"
#include "tester/tester.h"

usf_status resets_announce(vehicle_log *log, const usf_items *parts, usf_error *err)
{
    for (size_t i = 0; i < parts->count; i++) {
        usf_result reset = {parts->items[i], USF_RESULT_FAILED, {REASON_INTERRUPTED}};
        if (!vehicle_log_find_reset(log, &reset.item))
            USF_TRY(vehicle_log_note_reset(log, &reset, err));
    }
    return vehicle_log_save(log, STAGE_INSTALLING, err);
}

void resets_settle(vehicle_log *log, const usf_item *part, part_state state)
{
    const usf_result *known = vehicle_log_find_reset(log, part);
    if (!known || (state != PART_ACTIVE && !usf_name_is(&known->reason, REASON_INTERRUPTED)))
        return;
    /* A full disk must not stop a set half way. The stored log then still has the announcement, so
     * the next run asks the ECU. */
    usf_error ignored;
    usf_result settled = state == PART_ACTIVE
                             ? (usf_result){*part, USF_RESULT_INSTALLED}
                             : (usf_result){*part, USF_RESULT_FAILED, {REASON_UNCONFIRMED}};
    if (state == PART_INACTIVE)
        vehicle_log_forget_reset(log, part);
    else
        (void)vehicle_log_note_reset(log, &settled, &ignored);
    (void)vehicle_log_save(log, STAGE_INSTALLING, &ignored);
}
