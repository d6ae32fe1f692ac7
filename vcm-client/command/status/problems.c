#include "status/problems.h"

#include <string.h>

const char *severity_name(severity level)
{
    static const char *const names[] = {"ok", "warning", "critical"};
    return names[level];
}

void problems_cleanup(problems *self)
{
    json_decref(self->list);
}

usf_status problems_add(problems *self, severity level, const usf_error *problem, const char *hint,
                        usf_error *err)
{
    self->worst = level > self->worst ? level : self->worst;
    self->worst_here = level > self->worst_here ? level : self->worst_here;
    self->unavailable |= problem->status == USF_UNAVAILABLE;
    json_t *entry = NULL;
    for (size_t i = 0; !entry && i < json_array_size(self->list); i++)
        if (strcmp(usf_json_peek(json_array_get(self->list, i), "message"), problem->message) == 0)
            entry = json_array_get(self->list, i);
    if (!entry) {
        entry = json_pack("{ss ss ss ss s[]}", "severity", severity_name(level), "code",
                          problem->code, "message", problem->message, "hint",
                          *problem->hint ? problem->hint : hint, "where");
        USF_TRY(usf_json_push(self->list, entry, err));
    }
    return usf_json_push(json_object_get(entry, "where"), usf_json_safe_text(self->where), err);
}
