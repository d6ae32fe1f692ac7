/* Reads the trail from exports, and checkpoints from logs. */
#include "audit_source.h"

#include "base/file.h"

#include <inttypes.h>
#include <string.h>

#define MAX_LINE_SIZE (256 * USF_KIB)

static usf_status open_lines(const char *path, audit_source *self, usf_error *err)
{
    USF_OWNED(usf_fd) fd = -1;
    self->path = path;
    USF_TRY(usf_new(&self->line, MAX_LINE_SIZE, err));
    USF_TRY(usf_file_open(path, &fd, err));
    self->file = fdopen(fd, "r");
    if (!self->file)
        return usf_fail_memory(err);
    fd = -1;
    return USF_OK;
}

/* Gives an empty view at the end of the file. A line that is too long comes in pieces. */
static usf_status read_line(audit_source *self, usf_view *out, usf_error *err)
{
    size_t len = 0;
    for (int c = 0; c != '\n' && len < MAX_LINE_SIZE && (c = getc_unlocked(self->file)) != EOF;)
        self->line[len++] = (char)c;
    if (ferror(self->file))
        return usf_fail_errno(err, USF_MALFORMED, "cannot-read", "%s", self->path);
    self->line_number += len > 0;
    *out = (usf_view){(const uint8_t *)self->line, len};
    return USF_OK;
}

static usf_status malformed(const audit_source *self, const char *cause, usf_error *err)
{
    return usf_fail(err, USF_MALFORMED, "malformed-export", "%s: line %" PRId64 ": %s", self->path,
                    self->line_number, cause);
}

static usf_status read_object(audit_source *self, json_t **out, usf_error *err)
{
    usf_view line;
    USF_TRY(read_line(self, &line, err));
    if (line.len && usf_json_parse(line, out, err) != USF_OK)
        return malformed(self, err->message, err);
    return USF_OK;
}

static usf_status read_record(audit_source *self, json_t **out, usf_error *err)
{
    USF_OWNED(json_t) *record = NULL;
    USF_TRY(read_object(self, &record, err));
    if (!record || usf_trail_kind_of(record) != USF_TRAIL_OTHER) {
        *out = USF_TAKE(record);
        return USF_OK;
    }
    if (strcmp(usf_json_peek(record, "type"), USF_EXPORT_END_FORMAT) != 0)
        return malformed(self, "its type is not one that an export has", err);
    self->whole = json_integer_value(json_object_get(record, "records")) == self->line_number - 2;
    usf_view rest;
    USF_TRY(read_line(self, &rest, err));
    return rest.len ? malformed(self, "it follows the closing line", err) : USF_OK;
}

usf_status audit_source_from_export(const char *path, audit_source *out, usf_error *err)
{
    out->read = read_record;
    USF_TRY(open_lines(path, out, err));
    USF_TRY(read_object(out, &out->header, err));
    if (strcmp(usf_json_peek(out->header, "type"), USF_EXPORT_FORMAT) != 0)
        return usf_fail(err, USF_MALFORMED, "malformed-export",
                        "%s does not begin with the header of an export, " USF_EXPORT_FORMAT, path);
    return USF_OK;
}

typedef struct {
    json_t *furthest; /* By chain. */
    usf_time before;
    int64_t later;
    int64_t found;
} gathering;

/* Takes a checkpoint, or a log's line with one. A log has other lines too, and torn ones. */
static usf_status gather(gathering *self, usf_view text, usf_error *err)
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

static usf_status gather_file(gathering *self, const char *path, usf_error *err)
{
    USF_OWNED(audit_source) log = {0};
    USF_OWNED(usf_buf) beginning = {0};
    USF_TRY(open_lines(path, &log, err));
    self->found = 0;
    for (usf_view line = {0}; !feof(log.file);) {
        USF_TRY(read_line(&log, &line, err));
        USF_TRY(
            usf_within(gather(self, line, err), err, "%s: line %" PRId64, path, log.line_number));
        if (beginning.len < MAX_LINE_SIZE)
            USF_TRY(usf_buf_append(&beginning, line, err));
    }
    /* One checkpoint may be laid out on several lines. */
    if (!self->found && beginning.len)
        USF_TRY(usf_within(gather(self, usf_buf_view(&beginning), err), err, "%s", path));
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

static usf_status read_gathered(audit_source *self, json_t **out, usf_error *err)
{
    (void)err;
    *out = json_incref(json_array_get(self->page, self->in_page++));
    return USF_OK;
}

usf_status audit_source_from_logs(const char *const *paths, usf_time before, int64_t *later,
                                  audit_source *out, usf_error *err)
{
    USF_OWNED(json_t) *furthest = json_object();
    gathering self = {furthest, before};
    for (size_t i = 0; paths && paths[i]; i++)
        USF_TRY(gather_file(&self, paths[i], err));
    *later = self.later;
    out->read = read_gathered;
    out->page = json_array();
    return sort_into(furthest, out->page, err);
}
