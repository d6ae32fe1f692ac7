#include "audit/source.h"

void audit_source_cleanup(audit_source *self)
{
    json_decref(self->record);
    json_decref(self->page);
    json_decref(self->chains);
    json_decref(self->previous);
    json_decref(self->header);
    usf_buf_cleanup(&self->query);
    usf_lines_free(self->lines);
}

usf_status audit_source_next(audit_source *self, usf_error *err)
{
    json_t_cleanup(&self->record);
    return self->read(self, &self->record, err);
}
