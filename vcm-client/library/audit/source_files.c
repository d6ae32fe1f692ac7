/* Reads the trail from exports, and checkpoints from logs. */
#include "audit/source.h"

#include <inttypes.h>
#include <string.h>

#define MAX_LINE_SIZE (256 * USF_KIB)

static usf_status malformed(const audit_source *self, const char *cause, usf_error *err)
{
    return usf_fail(err, USF_MALFORMED, "malformed-export", "%s: line %" PRId64 ": %s", self->path,
                    usf_lines_number(self->lines), cause);
}

static usf_status read_object(audit_source *self, json_t **out, usf_error *err)
{
    usf_view line;
    USF_TRY(usf_lines_next(self->lines, &line, err));
    if (line.len == MAX_LINE_SIZE && line.data[line.len - 1] != '\n')
        return malformed(self, "it is longer than the limit of 256 KiB", err);
    if (line.len && usf_json_parse(line, out, err) != USF_OK)
        return malformed(self, err->message, err);
    return USF_OK;
}

static usf_status read_record(audit_source *self, json_t **out, usf_error *err)
{
    USF_OWNED(json_t) *record = NULL;
    USF_TRY(read_object(self, &record, err));
    if (!record || usf_trail_kind_of(record) != USF_TRAIL_OTHER) {
        self->records += record != NULL;
        *out = USF_TAKE(record);
        return USF_OK;
    }
    if (strcmp(usf_json_peek(record, "type"), USF_EXPORT_END_FORMAT) != 0)
        return malformed(self, "its type is not one that an export has", err);
    self->whole = json_integer_value(json_object_get(record, "records")) == self->records;
    usf_view rest;
    USF_TRY(usf_lines_next(self->lines, &rest, err));
    return rest.len ? malformed(self, "it follows the closing line", err) : USF_OK;
}

usf_status audit_source_from_export(const char *path, audit_source *out, usf_error *err)
{
    out->read = read_record;
    out->path = path;
    USF_TRY(usf_lines_open(path, MAX_LINE_SIZE, &out->lines, err));
    if (read_object(out, &out->header, err) != USF_OK)
        return usf_error_is(err, "malformed-export")
                   ? usf_hint(err,
                              "an export is JSON Lines; one made with --csv cannot be verified")
                   : usf_failure(err);
    if (strcmp(usf_json_peek(out->header, "type"), USF_EXPORT_FORMAT) != 0)
        return usf_fail(err, USF_MALFORMED, "malformed-export",
                        "%s does not begin with the header of an export, " USF_EXPORT_FORMAT, path);
    return USF_OK;
}

typedef struct {
    json_t *furthest; /* From each chain's id to its furthest checkpoint so far. */
    usf_time before;
    int64_t later;
    int64_t found;
} log_reading;

/* Takes a bare checkpoint, or a line of a log that has one. Any other line is skipped, also one
 * that was cut short. */
static usf_status take_checkpoint(log_reading *self, usf_view text, usf_error *err)
{
    const uint8_t *start = memchr(text.data, '{', text.len);
    USF_OWNED(json_t) *line = NULL;
    if (!start ||
        !memmem(text.data, text.len, USF_CHECKPOINT_FORMAT, strlen(USF_CHECKPOINT_FORMAT)))
        return USF_OK;
    if (usf_json_parse(usf_view_slice(text, (size_t)(start - text.data), SIZE_MAX), &line, err))
        return USF_OK;
    bool logged = strcmp(usf_json_peek(line, "event"), "checkpoint") == 0;
    json_t *record = logged ? json_object_get(line, "checkpoint") : line;
    if (usf_trail_kind_of(record) != USF_TRAIL_CHECKPOINT)
        return USF_OK;
    usf_checkpoint point;
    USF_TRY(usf_checkpoint_from_json(record, &point, err));
    self->found++;
    if (point.time >= self->before) {
        self->later++;
        return USF_OK;
    }
    const char *chain = usf_json_peek(record, "chain");
    const json_t *known = json_object_get(self->furthest, chain);
    if (known && point.seq < usf_trail_seq(known) + !point.final)
        return USF_OK;
    return usf_json_set(self->furthest, chain, json_incref(record), err);
}

static usf_status read_log(log_reading *self, const char *path, usf_error *err)
{
    USF_OWNED(usf_lines) *log = NULL;
    USF_OWNED(usf_buf) beginning = {0};
    USF_TRY(usf_lines_open(path, MAX_LINE_SIZE, &log, err));
    self->found = 0;
    for (usf_view line = {0};;) {
        USF_TRY(usf_lines_next(log, &line, err));
        if (line.len == 0)
            break;
        USF_TRY(usf_within(take_checkpoint(self, line, err), err, "%s: line %" PRId64, path,
                           usf_lines_number(log)));
        if (beginning.len < MAX_LINE_SIZE)
            USF_TRY(usf_buf_append(&beginning, line, err));
    }
    /* One checkpoint may be laid out on several lines. */
    if (!self->found && beginning.len)
        USF_TRY(usf_within(take_checkpoint(self, usf_buf_view(&beginning), err), err, "%s", path));
    if (self->found)
        return USF_OK;
    usf_error_set(err, USF_MALFORMED, "no-checkpoint", "%s holds no checkpoint", path);
    return usf_hint(err, "give a service's log, or its lines with \"event\":\"checkpoint\"");
}

static int compare_records(const void *a, const void *b)
{
    return usf_trail_compare(*(json_t *const *)a, *(json_t *const *)b);
}

typedef USF_LIST(json_t *) record_list;
USF_DEFINE_OWNED_LIST(record_list)

static usf_status sort_into(json_t *by_chain, json_t *out, usf_error *err)
{
    USF_OWNED(record_list) records = {0};
    for (void *at = json_object_iter(by_chain); at; at = json_object_iter_next(by_chain, at))
        USF_TRY(usf_list_push(&records, json_object_iter_value(at), err));
    if (records.count)
        qsort(records.items, records.count, sizeof(json_t *), compare_records);
    for (size_t i = 0; i < records.count; i++)
        USF_TRY(usf_json_push(out, json_incref(records.items[i]), err));
    return USF_OK;
}

static usf_status next_checkpoint(audit_source *self, json_t **out, usf_error *err)
{
    (void)err;
    *out = json_incref(json_array_get(self->page, self->in_page++));
    return USF_OK;
}

usf_status audit_source_from_logs(const char *const *paths, usf_time before, int64_t *later,
                                  audit_source *out, usf_error *err)
{
    USF_OWNED(json_t) *furthest = json_object();
    log_reading self = {furthest, before};
    for (size_t i = 0; paths && paths[i]; i++)
        USF_TRY(read_log(&self, paths[i], err));
    *later = self.later;
    out->read = next_checkpoint;
    out->page = json_array();
    return sort_into(furthest, out->page, err);
}
