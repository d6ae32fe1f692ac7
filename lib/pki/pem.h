/* Finds the PEM blocks in a stream of text, whatever its line ends and whatever lies between the
 * blocks. OpenSSL's reader silently skips a block whose first line is damaged, which could lose a
 * CRL. This reader fails instead, and names the line. */
#pragma once

#include "base/bytes.h"

#define USF_PEM_LABEL_SIZE 64

typedef struct {
    /* The labels to yield, ending with NULL. Other blocks, such as private keys, are not kept. */
    const char *const *labels;
    const char *code; /* The code for its USF_MALFORMED errors. */
    /* Gets each wanted block's label and decoded bytes, for the length of the call. */
    usf_status (*block)(void *context, const char *label, usf_view der, usf_error *err);
    void *context;
} usf_pem_visitor;

/* Set `visitor` and zero the rest, write the text to usf_pem_sink, and then call usf_pem_finish.
 * Every error, also one from the visitor, begins with the block's line number. */
typedef struct {
    usf_pem_visitor visitor;
    size_t lines_ended;
    uint8_t previous;
    size_t dashes;
    char marker[USF_PEM_LABEL_SIZE + sizeof "BEGIN -----"];
    size_t marker_len;
    char label[USF_PEM_LABEL_SIZE]; /* Of the open block, or of the last. */
    size_t block_line;              /* 0 between blocks. */
    bool wanted;
    usf_buf base64;
} usf_pem;

void usf_pem_cleanup(usf_pem *pem);
/* Takes UTF-8 in pieces that may end anywhere. */
usf_sink usf_pem_sink(usf_pem *pem);
/* Fails if a block is still open. */
usf_status usf_pem_finish(const usf_pem *pem, usf_error *err);
