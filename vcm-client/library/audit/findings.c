#include "audit/findings.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

/* Adds an object with the current chain's id and service, and then `facts`, whose reference it
 * takes. `out` may be NULL, and gets the object also when the list is full. */
static usf_status add_to_list(const audit_checker *self, json_t *array, json_t *facts, json_t **out,
                              usf_error *err)
{
    USF_OWNED(json_t) *owned = facts;
    USF_OWNED(json_t) *item = json_object();
    const char *service = usf_json_peek(self->chain.entry, "service");
    if (self->reading)
        USF_TRY(usf_json_set(item, "chain", usf_json_safe_text(self->chain.id), err));
    if (*service)
        USF_TRY(usf_json_set(item, "service", usf_json_safe_text(service), err));
    if (json_object_update(item, owned) != 0)
        return usf_fail_memory(err);
    if (out)
        *out = json_incref(item);
    return json_array_size(array) < AUDIT_MAX_LISTED ? usf_json_push(array, USF_TAKE(item), err)
                                                     : USF_OK;
}

usf_status audit_add_finding(audit_checker *self, const char *kind, usf_error *err,
                             const char *format, ...)
{
    char cause[1200];
    va_list args;
    va_start(args, format);
    vsnprintf(cause, sizeof cause, format, args);
    va_end(args);
    self->finding_count++;
    return add_to_list(self, self->findings,
                       json_pack("{ss so}", "kind", kind, "cause", usf_json_safe_text(cause)), NULL,
                       err);
}

usf_status audit_add_row_finding(audit_checker *self, const char *kind, int64_t first, int64_t last,
                                 const char *cause, usf_error *err)
{
    audit_chain *chain = &self->chain;
    json_t_cleanup(&chain->last_finding);
    json_t_cleanup(&chain->misfit_row);
    chain->before_finding = chain->at;
    chain->faulted = true;
    self->finding_count++;
    return add_to_list(self, self->findings,
                       json_pack("{ss sI sI ss}", "kind", kind, "seq", (json_int_t)first, "last",
                                 (json_int_t)last, "cause", cause),
                       &chain->last_finding, err);
}

bool audit_extend_finding(audit_chain *chain, const char *kind, int64_t last)
{
    json_t *end = json_object_get(chain->last_finding, "last");
    return strcmp(usf_json_peek(chain->last_finding, "kind"), kind) == 0 &&
           json_integer_value(end) == chain->at.seq && json_integer_set(end, last) == 0;
}

usf_status audit_add_missing_rows(audit_checker *self, int64_t last, const char *cause,
                                  usf_error *err)
{
    if (audit_extend_finding(&self->chain, "removed", last))
        return USF_OK;
    return audit_add_row_finding(self, "removed", self->chain.at.seq + 1, last, cause, err);
}

usf_status audit_add_unsealed_rows(audit_checker *self, usf_error *err)
{
    const audit_chain *chain = &self->chain;
    self->unsealed_rows += chain->at.seq - chain->sealed;
    return add_to_list(self, self->unsealed,
                       json_pack("{sI sI so so}", "seq", (json_int_t)chain->sealed + 1, "last",
                                 (json_int_t)chain->at.seq, "since",
                                 usf_json_safe_text(chain->unsealed_since.text), "until",
                                 usf_json_safe_text(chain->unsealed_until.text)),
                       NULL, err);
}

usf_status audit_word_finding(json_t *finding, usf_error *err)
{
    USF_OWNED(usf_buf) text = {0};
    const char *kind = usf_json_peek(finding, "kind");
    const char *service = usf_json_peek(finding, "service");
    long long first = usf_trail_seq(finding);
    long long last = json_integer_value(json_object_get(finding, "last"));
    if (json_object_get(finding, "chain"))
        USF_TRY(usf_buf_printf(&text, err, "%s%schain %s: ", service, *service ? " " : "",
                               usf_json_peek(finding, "chain")));
    if (first != last && strcmp(kind, "changed") == 0)
        USF_TRY(usf_buf_printf(&text, err, "at least one of rows %lld to %lld was changed: ", first,
                               last));
    else if (first != last)
        USF_TRY(usf_buf_printf(&text, err, "rows %lld to %lld were %s: ", first, last, kind));
    else if (json_object_get(finding, "seq"))
        USF_TRY(usf_buf_printf(&text, err, "row %lld was %s: ", first, kind));
    USF_TRY(usf_buf_printf(&text, err, "%s", usf_json_peek(finding, "cause")));
    json_object_del(finding, "cause");
    return usf_json_set(finding, "message", json_string(usf_buf_text(&text)), err);
}
