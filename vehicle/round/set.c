#include "round/set.h"

#include "round/resets.h"

#include <string.h>

/* An ECU that lacks some of the set. */
typedef struct {
    const vehicle_ecu *config;
    usf_items lacks;
    /* Open from its first transfer to its reset or its failure, since an ECU keeps downloads only
     * so long. */
    tester *link;
} target;

/* One try at the set. */
typedef struct {
    vehicle *vehicle;
    const verified_package *verified;
    const usf_set *set;
    set_members *members;
    USF_LIST(target) targets;
    const char *obstacle; /* Why the ECUs cannot hold all the images at once, or NULL. */
    bool may_start_over;
} attempt;

static void release(target *ecu)
{
    if (ecu->link)
        tester_abandon(ecu->link);
    tester_cleanup(&ecu->link);
}

static void attempt_cleanup(attempt *self)
{
    for (size_t i = 0; i < self->targets.count; i++) {
        target *ecu = &self->targets.items[i];
        release(ecu);
        usf_items_cleanup(&ecu->lacks);
    }
    free(self->targets.items);
}

/* Whether the member is still to be installed on this ECU, or on any if `ecu` is NULL. */
static bool waits_for(const set_member *member, const usf_name *ecu)
{
    return !member->is_installed && !member->is_given_up &&
           (!ecu || usf_name_is(&member->step->item.ecu, ecu->text));
}

static void blame(attempt *self, const usf_name *ecu, const usf_error *problem)
{
    for (size_t i = 0; i < self->members->count; i++)
        if (waits_for(&self->members->items[i], ecu))
            self->members->items[i].problem = *problem;
}

static void give_up(attempt *self, const usf_name *ecu)
{
    for (size_t i = 0; i < self->members->count; i++)
        if (waits_for(&self->members->items[i], ecu))
            self->members->items[i].is_given_up = true;
}

/* No ECU can go back. So once one may have activated a part of the set, the only way to a whole set
 * is forward, and a failure stops no other ECU. */
static bool has_begun(const attempt *self)
{
    for (size_t i = 0; i < self->members->count; i++)
        if (vehicle_log_find_reset(&self->vehicle->log, &self->members->items[i].step->item))
            return true;
    return false;
}

static void settle(attempt *self, set_member *member, part_state state)
{
    member->is_installed = state == PART_ACTIVE;
    resets_settle(&self->vehicle->log, &member->step->item, state);
}

static usf_status list_lacking(const attempt *self, const usf_name *ecu, usf_items *out,
                               usf_error *err)
{
    for (size_t i = 0; i < self->members->count; i++)
        if (waits_for(&self->members->items[i], ecu))
            USF_TRY(usf_list_push(out, self->members->items[i].step->item, err));
    return USF_OK;
}

static int64_t ready_ms(const attempt *self)
{
    return usf_clock_ms() + self->vehicle->config.ecu_timeout_ms;
}

/* Connects, and marks each member that the ECU runs as installed. Fails at a higher version. */
static usf_status compare_versions(attempt *self, tester *link, const usf_name *ecu, usf_error *err)
{
    USF_OWNED(usf_items) running = {0};
    USF_TRY(list_lacking(self, ecu, &running, err));
    USF_TRY(tester_read_versions(link, ready_ms(self), &running, err));
    usf_status status = USF_OK;
    for (size_t i = 0; i < self->members->count; i++) {
        set_member *member = &self->members->items[i];
        const usf_item *wanted = &member->step->item, *found = usf_items_find(&running, wanted);
        if (found)
            settle(self, member, found->version == wanted->version ? PART_ACTIVE : PART_INACTIVE);
        if (found && found->version > wanted->version)
            status = tester_check_version(found, wanted, err);
    }
    return status;
}

/* What the ECU said for the order still counts, so that one lost answer does not split the set. */
static bool can_hold(const attempt *self, tester *link, const usf_name *ecu, size_t count)
{
    return count <= (size_t)usf_ecu_traits_find(&self->vehicle->log.order.traits, ecu).downloads ||
           count <= (size_t)tester_read_traits(link).downloads;
}

static usf_status add_target(attempt *self, const usf_name *name, usf_error *err)
{
    const vehicle_config *config = &self->vehicle->config;
    USF_OWNED(tester) *link = NULL;
    USF_OWNED(usf_items) lacks = {0};
    USF_TRY(tester_new(config, name, &link, err));
    USF_TRY(compare_versions(self, link, name, err));
    USF_TRY(list_lacking(self, name, &lacks, err));
    if (lacks.count == 0)
        return USF_OK;
    if (!can_hold(self, link, name, lacks.count))
        self->obstacle = "an ECU cannot hold all its images at once";

    /* Each ECU has a connection of its own, and a DoIP entity takes only one from a tester. */
    const vehicle_ecu *ecu = vehicle_config_ecu(config, name);
    for (size_t i = 0; i < self->targets.count; i++)
        if (strcmp(self->targets.items[i].config->endpoint, ecu->endpoint) == 0)
            self->obstacle = "two of its ECUs have one `doip` address";
    USF_TRY(usf_list_push(&self->targets, ((target){ecu, lacks}), err));
    lacks = (usf_items){0};
    return USF_OK;
}

static bool is_target(const attempt *self, const usf_name *ecu)
{
    for (size_t i = 0; i < self->targets.count; i++)
        if (usf_name_is(&self->targets.items[i].config->name, ecu->text))
            return true;
    return false;
}

/* It asks the other ECUs after a failure too, since they may have been reset before a power cut. */
static bool find_targets(attempt *self)
{
    USF_OWNED(usf_names) failed = {0};
    for (size_t i = 0; i < self->members->count; i++) {
        const set_member *member = &self->members->items[i];
        const usf_name *ecu = &member->step->item.ecu;
        usf_error problem;
        if (!waits_for(member, NULL) || is_target(self, ecu) ||
            usf_names_contain(&failed, ecu->text) || add_target(self, ecu, &problem) == USF_OK)
            continue;
        blame(self, ecu, &problem);
        if (usf_list_push(&failed, *ecu, &problem) != USF_OK)
            return false;
    }
    return failed.count == 0;
}

static void install_in_order(attempt *self)
{
    usf_cli_progress(self->vehicle->cli, "set \"%s\" is installed in order, since %s",
                     self->set->name.text, self->obstacle);
    for (size_t i = 0; i < self->members->count; i++) {
        set_member *member = &self->members->items[i];
        const usf_name *ecu = &member->step->item.ecu;
        if (!waits_for(member, NULL) || !is_target(self, ecu))
            continue;
        if (install_on_ecu(self->vehicle, self->verified, member->step, &member->problem) == USF_OK)
            settle(self, member, PART_ACTIVE);
        else if (has_begun(self))
            give_up(self, ecu);
        else
            return;
    }
}

/* Gives the ECU its image number `count`, from 1. */
static usf_status transfer(attempt *self, target *ecu, const usf_install_step *step, size_t count,
                           usf_error *err)
{
    if (count == 1) {
        USF_TRY(tester_new(&self->vehicle->config, &ecu->config->name, &ecu->link, err));
        USF_TRY(tester_read_versions(ecu->link, ready_ms(self), &(usf_items){0}, err));
        USF_TRY(install_unlock(self->vehicle, ecu->link, step, err));
    }
    USF_TRY(install_transfer(self->vehicle, ecu->link, self->verified, step, err));
    return ecu->lacks.count > 1 ? tester_hold(ecu->link, count, err) : USF_OK;
}

/* Takes an ECU that has failed out of this attempt. */
static void drop(attempt *self, target *ecu)
{
    if (ecu->link && tester_lost_session(ecu->link))
        self->may_start_over = true;
    else
        give_up(self, &ecu->config->name);
    release(ecu);
}

static bool transfer_all(attempt *self, target *ecu)
{
    size_t count = 0;
    for (size_t i = 0; i < self->members->count; i++) {
        set_member *member = &self->members->items[i];
        usf_error problem;
        if (waits_for(member, &ecu->config->name) &&
            transfer(self, ecu, member->step, ++count, &problem) != USF_OK) {
            member->problem = problem;
            drop(self, ecu);
            return false;
        }
    }
    return true;
}

/* An ECU may have restarted while the others got their images. */
static bool still_holds_all(attempt *self, target *ecu)
{
    usf_error problem;
    usf_status status = ecu->lacks.count > 1 ? tester_hold(ecu->link, ecu->lacks.count, &problem)
                                             : tester_verify(ecu->link, &problem);
    if (status == USF_OK)
        return true;
    blame(self, &ecu->config->name, &problem);
    drop(self, ecu);
    return false;
}

static bool activate(attempt *self, target *ecu)
{
    usf_error problem;
    /* An unrecorded reset may follow others, but must not be the first. */
    bool is_first = !has_begun(self);
    part_state rest = PART_INACTIVE;
    usf_status status = resets_announce(&self->vehicle->log, &ecu->lacks, &problem);
    if (status == USF_OK || !is_first) {
        USF_OWNED(tester) *link = USF_TAKE(ecu->link);
        status = tester_reset(link, &ecu->lacks, &problem);
        if (status != USF_OK && usf_error_is(&problem, REASON_UNCONFIRMED))
            rest = PART_UNCONFIRMED;
        self->may_start_over |= status != USF_OK && (tester_lost_session(link) ||
                                                     usf_error_is(&problem, "wrong-version"));
    }
    for (size_t i = 0; i < self->members->count; i++) {
        set_member *member = &self->members->items[i];
        if (waits_for(member, &ecu->config->name))
            settle(self, member,
                   usf_items_find(&ecu->lacks, &member->step->item) ? rest : PART_ACTIVE);
    }
    if (status != USF_OK)
        blame(self, &ecu->config->name, &problem);
    return status == USF_OK;
}

static void try_once(attempt *self)
{
    usf_error problem;
    if (install_check_expiry(self->vehicle, &problem) != USF_OK) {
        blame(self, NULL, &problem);
        return;
    }
    usf_error_set(&problem, USF_REJECTED, "set-failed", "left out, since the set \"%s\" failed",
                  self->set->name.text);
    blame(self, NULL, &problem);
    if (!find_targets(self) && !has_begun(self))
        return;
    if (self->obstacle) {
        install_in_order(self);
        return;
    }
    target *ecus = self->targets.items;
    for (size_t i = 0; i < self->targets.count; i++)
        if (!transfer_all(self, &ecus[i]) && !has_begun(self))
            return;
    for (size_t i = 0; i < self->targets.count; i++)
        if (ecus[i].link && !still_holds_all(self, &ecus[i]) && !has_begun(self))
            return;
    for (size_t i = 0; i < self->targets.count; i++)
        if (ecus[i].link && !activate(self, &ecus[i]) && !has_begun(self))
            return;
}

/* A later failure does not undo what an earlier reset did, or may have done. */
static void heed_earlier_resets(const vehicle_log *log, set_members *members)
{
    for (size_t i = 0; i < members->count; i++) {
        set_member *member = &members->items[i];
        const usf_result *reset = vehicle_log_find_reset(log, &member->step->item);
        usf_error *problem = &member->problem;
        if (reset && reset->status == USF_RESULT_INSTALLED)
            member->is_installed = true;
        else if (reset && problem->status != USF_OK && !usf_error_is(problem, REASON_UNCONFIRMED))
            usf_error_set(problem, problem->status, REASON_UNCONFIRMED,
                          "it was reset earlier, and may run the image: %s", problem->message);
    }
}

void set_install(vehicle *self, const verified_package *verified, const usf_set *set,
                 set_members *members)
{
    heed_earlier_resets(&self->log, members);
    for (int starts = 1;; starts++) {
        USF_OWNED(attempt) current = {self, verified, set, members};
        try_once(&current);
        heed_earlier_resets(&self->log, members);
        if (!current.may_start_over || starts == MAX_STARTS)
            return;
        usf_cli_progress(self->cli, "set \"%s\": an ECU has lost its download; starting over",
                         set->name.text);
    }
}
