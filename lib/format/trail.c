#include "format/trail.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

static const char *const row_members[USF_ROW_MEMBERS] = {
    "chain", "seq",   "time", "service", "role",   "caller",  "request",
    "step",  "round", "vin",  "key",     "digest", "outcome", "detail"};

usf_status usf_trail_genesis(const usf_id *chain, const char *service, usf_digest *out,
                             usf_error *err)
{
    usf_hex id = usf_id_hex(chain);
    const usf_view fields[] = {usf_view_text(USF_TRAIL_FORMAT), usf_view_text(id.text),
                               usf_view_text(service)};
    return usf_sha256_fields(fields, USF_COUNT(fields), out, err);
}

usf_status usf_trail_extend(usf_digest *hash, const char *const values[USF_ROW_MEMBERS],
                            usf_error *err)
{
    usf_hex previous = usf_digest_hex(hash);
    usf_view fields[1 + USF_ROW_MEMBERS] = {usf_view_text(previous.text)};
    for (size_t i = 0; i < USF_ROW_MEMBERS; i++)
        fields[1 + i] = usf_view_text(values[i]);
    return usf_sha256_fields(fields, USF_COUNT(fields), hash, err);
}

usf_status usf_trail_follow(usf_digest *hash, const json_t *row, int64_t seq, usf_error *err)
{
    char number[24];
    snprintf(number, sizeof number, "%" PRId64, seq);
    const char *values[USF_ROW_MEMBERS];
    /* Counts the members that are accounted for, beginning with "type", "seq" and "hash". */
    size_t covered = 3;
    for (size_t i = 0; i < USF_ROW_MEMBERS; i++) {
        const json_t *value = json_object_get(row, row_members[i]);
        values[i] = i == USF_ROW_SEQ ? number : json_string_value(value);
        covered += json_is_null(value) || json_string_length(value) > 0;
    }
    USF_TRY(usf_trail_extend(hash, values, err));
    if (covered != json_object_size(row) ||
        strcmp(usf_json_peek(row, "hash"), usf_digest_hex(hash).text) != 0)
        return usf_fail(err, USF_REJECTED, "wrong-hash", "the row does not give its hash");
    return USF_OK;
}

usf_status usf_checkpoint_digest(const usf_checkpoint *checkpoint, usf_digest *out, usf_error *err)
{
    char text[320];
    snprintf(text, sizeof text, USF_CHECKPOINT_FORMAT "\n%s\n%s\n%" PRId64 "\n%s\n%s\n%s\n",
             usf_id_hex(&checkpoint->chain).text, checkpoint->service.text, checkpoint->seq,
             usf_digest_hex(&checkpoint->hash).text, usf_time_format(checkpoint->time).text,
             checkpoint->final ? "true" : "false");
    return usf_sha256(usf_view_text(text), out, err);
}

json_t *usf_checkpoint_to_json(const usf_checkpoint *checkpoint, usf_view signature)
{
    return json_pack("{ss ss ss sI ss ss sb so}", "type", USF_CHECKPOINT_FORMAT, "chain",
                     usf_id_hex(&checkpoint->chain).text, "service", checkpoint->service.text,
                     "seq", (json_int_t)checkpoint->seq, "hash",
                     usf_digest_hex(&checkpoint->hash).text, "time",
                     usf_time_format(checkpoint->time).text, "final", checkpoint->final,
                     "signature", usf_json_base64(signature));
}

usf_status usf_checkpoint_from_json(const json_t *record, usf_checkpoint *out, usf_error *err)
{
    USF_TRY(usf_json_id(record, "chain", &out->chain, err));
    USF_TRY(usf_json_name(record, "service", &out->service, err));
    USF_TRY(usf_json_uint(record, "seq", &out->seq, err));
    USF_TRY(usf_json_digest(record, "hash", &out->hash, err));
    USF_TRY(usf_json_time(record, "time", &out->time, err));
    return usf_json_flag(record, "final", &out->final, err);
}

usf_trail_kind usf_trail_kind_of(const json_t *record)
{
    static const char *const types[] = {USF_CHAIN_FORMAT, USF_ROW_FORMAT, USF_CHECKPOINT_FORMAT};
    const char *type = usf_json_peek(record, "type");
    usf_trail_kind kind = 0;
    while (kind < USF_COUNT(types) && strcmp(type, types[kind]) != 0)
        kind++;
    return kind;
}

int64_t usf_trail_seq(const json_t *record)
{
    return json_integer_value(json_object_get(record, "seq"));
}

int usf_trail_compare(const json_t *a, const json_t *b)
{
    int by_chain = strcmp(usf_json_peek(a, "chain"), usf_json_peek(b, "chain"));
    if (by_chain)
        return by_chain;
    usf_trail_kind a_kind = usf_trail_kind_of(a);
    usf_trail_kind b_kind = usf_trail_kind_of(b);
    int64_t a_seq = usf_trail_seq(a);
    int64_t b_seq = usf_trail_seq(b);
    if (a_kind != USF_TRAIL_CHAIN && b_kind != USF_TRAIL_CHAIN && a_seq != b_seq)
        return a_seq < b_seq ? -1 : 1;
    return (int)a_kind - (int)b_kind;
}
