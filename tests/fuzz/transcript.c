/* Transcripts, and their pages. The chain of hashes is made right and every signature passes, or
 * nothing behind the first changed line would be reached. */
#include "ceremony/records/transcript.h"
#include "ceremony/records/witness_page.h"
#include "fuzz.h"

#include <string.h>

#define LINK "\"previous\":\""

REPLACES(usf_signature_verify);

usf_status __wrap_usf_signature_verify(UNUSED EVP_PKEY *key, UNUSED const usf_digest *digest,
                                       UNUSED usf_view signature, UNUSED usf_error *error)
{
    return USF_OK;
}

static void mend_chain(usf_buf *text)
{
    usf_digest head = {0};
    uint8_t *line = text->data;
    for (uint8_t *end; (end = memchr(line, '\n', (size_t)(text->data + text->len - line)));) {
        uint8_t *link = memmem(line, (size_t)(end - line), LINK, strlen(LINK));
        if (link && link + strlen(LINK) + 2 * sizeof head <= end)
            memcpy(link + strlen(LINK), usf_digest_hex(&head).text, 2 * sizeof head);
        require(accepted(usf_sha256((usf_view){line, (size_t)(end + 1 - line)}, &head, &err)));
        line = end + 1;
    }
}

void fuzz_one(usf_view input)
{
    USF_OWNED(usf_buf) text = {0};
    require(accepted(usf_buf_append(&text, input, &err)));
    if (text.len)
        mend_chain(&text);
    USF_OWNED(journal) record = {0};
    if (!accepted(transcript_read(fuzz_path(usf_buf_view(&text)), &record, &err)))
        return;
    require(usf_view_equal(usf_buf_view(&record.text),
                           usf_view_slice(usf_buf_view(&text), 0, record.text.len)));

    USF_OWNED(usf_buf) page = {0};
    require(accepted(witness_page_compose(&record, "0001-plan.jsonl", &record.head, &page, &err)));
    for (char *rest = (char *)page.data; rest;)
        require_safe_text(strsep(&rest, "\n"));
}
