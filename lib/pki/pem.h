/* Finds the PEM blocks in text, whatever its line ends and whatever lies between them.
 * OpenSSL's reader passes over a block whose first line is damaged; this one names it. */
#pragma once

#include "base/bytes.h"

#define USF_PEM_LABEL_SIZE 64

typedef struct {
    /* The labels to yield, ending with NULL. Other blocks, such as private keys, are not kept. */
    const char *const *labels;
    const char *code; /* Of the USF_MALFORMED errors. */
    usf_status (*block)(void *context, const char *label, usf_view der, usf_error *err);
    void *context;
} usf_pem_visitor;

/* Set `visitor` and zero the rest. Errors, the visitor's too, begin with the block's line. */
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
