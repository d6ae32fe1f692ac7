#include "format/trail.h"

#include <inttypes.h>
#include <stdio.h>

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
