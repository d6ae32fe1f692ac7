#include "records/journal.h"

#include <fcntl.h>
#include <string.h>
#include <unistd.h>

void journal_cleanup(journal *record)
{
    json_t_cleanup(&record->entries);
    usf_buf_cleanup(&record->text);
}

bool journal_is_event(const json_t *entry, const char *event)
{
    return strcmp(usf_json_peek(entry, "event"), event) == 0;
}

/* Checks that a line, with its line feed, follows from the last one, and appends it in memory. */
static usf_status take_line(journal *record, usf_view line, usf_error *err)
{
    USF_OWNED(json_t) *entry = NULL;
    USF_TRY(usf_json_parse(line, &entry, err));
    if (strcmp(usf_json_peek(entry, "previous"), usf_digest_hex(&record->head).text) != 0)
        return usf_fail(err, USF_REJECTED, "transcript-altered",
                        "it does not follow from the line before it");
    if (!record->entries)
        USF_TRY(usf_json_keep(&record->entries, json_array(), err));
    record->steps_done += journal_is_event(entry, "step");
    USF_TRY(usf_json_push(record->entries, USF_TAKE(entry), err));
    USF_TRY(usf_sha256(line, &record->head, err));
    return usf_buf_append(&record->text, line, err);
}

/* Takes whole lines, and leaves the rest in `text`. It stops after the "end" entry. */
static usf_status take_lines(const char *path, usf_view *text, journal *out, usf_error *err)
{
    for (const uint8_t *end; text->len && (end = memchr(text->data, '\n', text->len));) {
        size_t count = json_array_size(out->entries);
        size_t len = (size_t)(end - text->data) + 1;
        if (count && journal_is_event(json_array_get(out->entries, count - 1), "end"))
            break;
        if (take_line(out, (usf_view){text->data, len}, err) != USF_OK)
            return usf_fail(err, USF_REJECTED, "transcript-altered", "%s was altered: line %zu: %s",
                            path, count + 1, err->message);
        *text = usf_view_slice(*text, len, SIZE_MAX);
    }
    return USF_OK;
}

static usf_status check_type(const char *path, const journal *record, usf_error *err)
{
    const json_t *first = json_array_get(record->entries, 0);
    if (first && strcmp(usf_json_peek(first, "type"), TRANSCRIPT_TYPE) != 0)
        return usf_fail(err, USF_MALFORMED, "unknown-type",
                        "%s is of the type \"%s\", which this release does not know", path,
                        usf_json_peek(first, "type"));
    return USF_OK;
}

usf_status journal_parse(const char *path, usf_view *text, journal *out, usf_error *err)
{
    USF_TRY(take_lines(path, text, out, err));
    return check_type(path, out, err);
}

usf_status journal_load(const journal_plan *plan, journal *out, usf_error *err)
{
    USF_OWNED(usf_buf) parameters = {0};
    USF_TRY(usf_json_dump(plan->parameters, &parameters, err));
    usf_view fields[] = {usf_view_array(plan->digest->bytes), usf_buf_view(&parameters),
                         usf_view_text(plan->asking_token ? plan->asking_token : "")};
    /* One directory may ask for several tokens with the same plan, and each needs its own
     * journal. */
    size_t count = plan->asking_token ? 3 : 2;
    usf_digest id;
    USF_TRY(usf_sha256_fields(fields, count, &id, err));
    out->path =
        store_at("transcripts/unfinished-%s-%.16s.jsonl", plan->name, usf_digest_hex(&id).text);
    out->found = store_has(out->path.text);
    if (!out->found)
        return USF_OK;
    USF_OWNED(usf_buf) bytes = {0};
    USF_TRY(usf_file_read(out->path.text, STORE_FILE_MAX_SIZE, &bytes, err));
    /* Any bytes left in `text` are a line that a crash cut short, which journal_add overwrites. */
    usf_view text = usf_buf_view(&bytes);
    return journal_parse(out->path.text, &text, out, err);
}

static usf_status append_entry(journal *record, const char *event, json_t *members, usf_error *err)
{
    USF_OWNED(json_t) *owned = NULL;
    USF_OWNED(json_t) *entry = NULL;
    USF_TRY(usf_json_keep(&owned, members, err));
    USF_TRY(usf_json_keep(&entry,
                          json_pack("{ss ss ss}", "event", event, "previous",
                                    usf_digest_hex(&record->head).text, "time",
                                    usf_time_format(usf_time_now()).text),
                          err));
    if (json_object_update(entry, owned) != 0)
        return usf_fail_memory(err);
    USF_OWNED(usf_buf) line = {0};
    USF_TRY(usf_json_dump(entry, &line, err));
    USF_TRY(usf_buf_printf(&line, err, "\n"));
    return take_line(record, usf_buf_view(&line), err);
}

usf_status journal_add(journal *record, const char *event, json_t *members, usf_error *err)
{
    size_t written = record->text.len;
    USF_TRY(append_entry(record, event, members, err));
    const char *path = record->path.text;
    if (!*path)
        return USF_OK;
    USF_OWNED(usf_fd) fd = open(path, O_WRONLY | O_CREAT | O_CLOEXEC, 0644);
    usf_view line = usf_view_slice(usf_buf_view(&record->text), written, SIZE_MAX);
    if (fd < 0 || lseek(fd, 0, SEEK_END) < (off_t)written || ftruncate(fd, (off_t)written) != 0 ||
        lseek(fd, 0, SEEK_END) < 0 || usf_fd_write(fd, line, err) != USF_OK || fdatasync(fd) != 0)
        return usf_fail_errno(err, USF_UNAVAILABLE, "cannot-write", "%s: cannot add to it", path);
    return USF_OK;
}

usf_status journal_begin(journal *record, const journal_plan *plan, usf_error *err)
{
    if (record->entries)
        return journal_add(record, "resume", json_object(), err);
    return journal_add(record, "start",
                       json_pack("{ss ss ss sO sI ss}", "type", TRANSCRIPT_TYPE, "plan", plan->name,
                                 "plan_sha256", usf_digest_hex(plan->digest).text, "parameters",
                                 plan->parameters, "steps", (json_int_t)plan->step_count, "program",
                                 "unisuf-ceremony " USF_VERSION),
                       err);
}

usf_status journal_claim(journal *record, const char *token, const char *label, usf_error *err)
{
    return journal_add(record, "claim", json_pack("{ss ss}", "token", token, "label", label), err);
}

bool journal_has_claim(const journal *record, const char *token, const char *label)
{
    size_t i = 0;
    json_t *entry = NULL;
    json_array_foreach (record->entries, i, entry)
        if (journal_is_event(entry, "claim") && strcmp(usf_json_peek(entry, "token"), token) == 0 &&
            strcmp(usf_json_peek(entry, "label"), label) == 0)
            return true;
    return false;
}

json_t *journal_facts(const journal *record, const char *kind)
{
    json_t *found = json_array();
    for (size_t i = 0; i < json_array_size(record->entries); i++) {
        const json_t *facts = json_object_get(json_array_get(record->entries, i), "facts");
        for (size_t j = 0; j < json_array_size(facts); j++)
            if (strcmp(usf_json_peek(json_array_get(facts, j), "fact"), kind) == 0)
                json_array_append(found, json_array_get(facts, j));
    }
    return found;
}
