#include "releases/abilities.h"

/* `call->round.accepts` has only the key suites of this column, and not its other flags. */
static const char order_sql[] = "SELECT accepts, ecus FROM ledger.rounds WHERE nonce = $1";

void cms_abilities_cleanup(cms_abilities *self)
{
    usf_ecu_traits_list_cleanup(&self->ecus);
}

static usf_status read_once(cms_abilities *self, usf_call *call, usf_error *err)
{
    if (self->is_read)
        return USF_OK;
    USF_OWNED(usf_rows) *rows = NULL;
    USF_TRY(usf_call_query(call, order_sql, USF_PARAMS(usf_param_id(&call->round.round.nonce)),
                           &rows, err));
    usf_row row = {rows, 0};
    if (usf_row_null(row, "ecus"))
        return usf_fail(err, USF_CONFLICT, USF_RACE, "the round has just ended");
    USF_OWNED(json_t) *entries = NULL;
    USF_TRY(usf_json_keep(&entries, json_loads(usf_row_text(row, "ecus"), 0, NULL), err));
    USF_TRY(usf_ecu_traits_read_attached(entries, &self->ecus, err));
    self->accepts = (usf_suites)usf_row_int(row, "accepts");
    self->is_read = true;
    return USF_OK;
}

usf_status cms_abilities_check(cms_abilities *self, usf_call *call, const usf_name *ecu,
                               const cms_release *release, const char **reason, usf_error *err)
{
    *reason = NULL;
    if (!*release->hardware && !release->first_published)
        return USF_OK;
    USF_TRY(read_once(self, call, err));
    usf_hardware number = usf_ecu_traits_find(&self->ecus, ecu).hardware;
    if (!usf_hardware_fits(release->hardware, &number))
        *reason = *number.text ? "wrong-hardware" : "unknown-hardware";
    else if (release->first_published && !(self->accepts & USF_ACCEPTS_FIRST_PUBLISHED))
        *reason = "unreadable";
    return USF_OK;
}
