#include "round/steps.h"

#include "round/round.h"
#include "round/set.h"

static bool is_installed(const vehicle_log *log, const usf_install_steps *steps, size_t index)
{
    return log->stage == STAGE_INSTALLING && log->results.count == steps->count &&
           log->results.items[index].status == USF_RESULT_INSTALLED;
}

bool steps_are_left(const vehicle_log *log, const usf_install_steps *steps)
{
    for (size_t i = 0; i < steps->count; i++)
        if (!is_installed(log, steps, i))
            return true;
    return false;
}

/* A step that failed before a power cut is taken again, so its old reason no longer holds. */
static usf_status begin(vehicle_log *log, const usf_install_steps *steps, usf_error *err)
{
    USF_OWNED(usf_results) results = {0};
    for (size_t i = 0; i < steps->count; i++) {
        usf_result result = {steps->items[i].item, USF_RESULT_FAILED, {REASON_INTERRUPTED}};
        if (is_installed(log, steps, i))
            result = log->results.items[i];
        USF_TRY(usf_list_push(&results, result, err));
    }
    usf_results_cleanup(&log->results);
    log->results = results;
    results = (usf_results){0};
    return vehicle_log_save(log, STAGE_INSTALLING, err);
}

/* Changes the log in memory. `problem` is NULL if the step is installed. */
static usf_status note_result(vehicle *self, usf_result *result, const usf_error *problem,
                              usf_error *err)
{
    if (result->status == USF_RESULT_INSTALLED)
        return USF_OK;
    const usf_item item = result->item;
    usf_cli_progress(self->cli, "ECU \"%s\", %s version %lld: %s", item.ecu.text, item.part.text,
                     (long long)item.version, problem ? problem->message : "installed");
    if (problem)
        return usf_name_parse(problem->code, &result->reason, err);
    *result = (usf_result){item, USF_RESULT_INSTALLED};
    return vehicle_log_note_installed(&self->log, &item, err);
}

static usf_status take_loose(vehicle *self, const verified_package *verified,
                             const usf_install_step *step, usf_result *result, usf_error *err)
{
    if (result->status == USF_RESULT_INSTALLED)
        return USF_OK;
    usf_error problem;
    usf_status status = install_on_ecu(self, verified, step, &problem);
    USF_TRY(note_result(self, result, status == USF_OK ? NULL : &problem, err));
    return vehicle_log_save(&self->log, STAGE_INSTALLING, err);
}

static usf_status take_set(vehicle *self, const verified_package *verified,
                           const usf_install_steps *steps, const usf_set *set, usf_error *err)
{
    USF_OWNED(set_members) members = {0};
    for (size_t i = 0; i < steps->count; i++)
        if (usf_sets_find(&verified->sets, i) == set)
            USF_TRY(usf_list_push(
                &members, ((set_member){&steps->items[i], is_installed(&self->log, steps, i)}),
                err));
    set_install(self, verified, set, &members);
    for (size_t i = 0; i < members.count; i++) {
        const set_member *member = &members.items[i];
        USF_TRY(note_result(self, &self->log.results.items[member->step - steps->items],
                            member->is_installed ? NULL : &member->problem, err));
    }
    return vehicle_log_save(&self->log, STAGE_INSTALLING, err);
}

static bool is_first_of_its_set(const usf_sets *sets, size_t index)
{
    for (size_t i = 0; i < index; i++)
        if (usf_sets_find(sets, i) == usf_sets_find(sets, index))
            return false;
    return true;
}

usf_status steps_take(vehicle *self, const verified_package *verified,
                      const usf_install_steps *steps, usf_error *err)
{
    USF_TRY(begin(&self->log, steps, err));
    for (size_t i = 0; i < steps->count; i++) {
        const usf_set *set = usf_sets_find(&verified->sets, i);
        if (!set)
            USF_TRY(take_loose(self, verified, &steps->items[i], &self->log.results.items[i], err));
        else if (is_first_of_its_set(&verified->sets, i))
            USF_TRY(take_set(self, verified, steps, set, err));
    }
    return USF_OK;
}
