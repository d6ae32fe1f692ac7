#include "pki/pem.h"

#include "base/encoding.h"
#include "base/text.h"

#include <string.h>

#define DASHES "-----"
#define MAX_BLOCK_SIZE (24 * USF_MIB)

void usf_pem_cleanup(usf_pem *pem)
{
    usf_buf_cleanup(&pem->base64);
}

static usf_status damaged(const usf_pem *pem, size_t line, const char *cause, usf_error *err)
{
    return usf_fail(err, USF_MALFORMED, pem->visitor.code, "line %zu: the PEM block is damaged: %s",
                    line, cause);
}

usf_status usf_pem_finish(const usf_pem *pem, usf_error *err)
{
    if (pem->block_line)
        return damaged(pem, pem->block_line, "it has no END line", err);
    if (pem->marker_len >= strlen("BEGIN") && strncmp(pem->marker, "BEGIN", strlen("BEGIN")) == 0)
        return damaged(pem, pem->lines_ended + 1, "its BEGIN line is cut short", err);
    return USF_OK;
}

static usf_status begin_block(usf_pem *pem, const char *label, usf_error *err)
{
    USF_TRY(usf_pem_finish(pem, err));
    usf_text_copy(pem->label, sizeof pem->label, label);
    pem->block_line = pem->lines_ended + 1;
    for (const char *const *known = pem->visitor.labels; *known && !pem->wanted; known++)
        pem->wanted = strcmp(*known, label) == 0;
    pem->base64.limit = MAX_BLOCK_SIZE;
    usf_buf_truncate(&pem->base64, 0);
    return USF_OK;
}

static usf_status end_block(usf_pem *pem, const char *label, usf_error *err)
{
    size_t line = pem->block_line;
    if (!line)
        return damaged(pem, pem->lines_ended + 1, "it ends here and has no BEGIN line", err);
    if (strncmp(label, pem->label, sizeof pem->label - 1) != 0)
        return damaged(pem, line, "its BEGIN and END lines differ", err);
    pem->block_line = 0;
    if (!pem->wanted)
        return USF_OK;
    pem->wanted = false;
    USF_OWNED(usf_buf) der = {0};
    if (usf_base64_decode(usf_buf_view(&pem->base64), &der, err) != USF_OK)
        return err->status == USF_MALFORMED ? damaged(pem, line, "it is not base64", err)
                                            : usf_failure(err);
    return usf_within(pem->visitor.block(pem->visitor.context, label, usf_buf_view(&der), err), err,
                      "line %zu", line);
}

/* Collects what follows five dashes, up to five more. */
static usf_status continue_marker(usf_pem *pem, uint8_t c, usf_error *err)
{
    if (c < ' ' || pem->marker_len == sizeof pem->marker) {
        USF_TRY(usf_pem_finish(pem, err));
        pem->marker_len = 0;
        return USF_OK;
    }
    pem->marker[pem->marker_len++] = (char)c;
    char *end = memmem(pem->marker, pem->marker_len, DASHES, strlen(DASHES));
    if (!end)
        return USF_OK;
    *end = 0;
    pem->marker_len = 0;
    if (strncmp(pem->marker, "BEGIN ", strlen("BEGIN ")) == 0)
        return begin_block(pem, pem->marker + strlen("BEGIN "), err);
    if (strncmp(pem->marker, "END ", strlen("END ")) == 0)
        return end_block(pem, pem->marker + strlen("END "), err);
    return usf_pem_finish(pem, err);
}

static usf_status read_byte(usf_pem *pem, uint8_t c, usf_error *err)
{
    size_t dashes = pem->dashes;
    pem->dashes = c == '-' && !pem->marker_len ? dashes + 1 : 0;
    if (pem->marker_len || (dashes >= strlen(DASHES) && (c == 'B' || c == 'E')))
        return continue_marker(pem, c, err);
    if (!pem->wanted || c == '-' || c == ' ' || c == '\t' || c == '\r' || c == '\n')
        return USF_OK;
    if (dashes)
        return damaged(pem, pem->block_line, "it is not base64, or its END line is broken", err);
    return usf_within(usf_buf_append(&pem->base64, (usf_view){&c, 1}, err), err, "line %zu",
                      pem->block_line);
}

static usf_status write_to_pem(void *context, usf_view text, usf_error *err)
{
    usf_pem *pem = context;
    for (size_t i = 0; i < text.len; i++) {
        uint8_t c = text.data[i];
        USF_TRY(read_byte(pem, c, err));
        pem->lines_ended += c == '\r' || (c == '\n' && pem->previous != '\r');
        pem->previous = c;
    }
    return USF_OK;
}

usf_sink usf_pem_sink(usf_pem *pem)
{
    return (usf_sink){write_to_pem, pem};
}
