/* A parsed signed document, as signed.c, signed_parse.c and signed_verify.c share it. */
#pragma once

#include "format/envelope/signed.h"
#include "pki/signed_data.h"

#define MALFORMED "malformed-signed-data"
/* How many further readings of its content a clear-signed S/MIME message has. */
#define USF_OTHER_READINGS 2

struct usf_signed {
    usf_content_info *info;
    usf_certs certificates;
    usf_buf other_contents[USF_OTHER_READINGS];
};

static inline usf_signer_info *signer_at(const usf_signed *document, int index)
{
    return sk_usf_signer_info_value(document->info->data->signers, index);
}

static inline int signer_count(const usf_signed *document)
{
    return sk_usf_signer_info_num(document->info->data->signers);
}

static inline usf_view signed_bytes(const usf_signed *document)
{
    return usf_der_view(document->info->data->content->bytes);
}

static inline void drop_other_contents(usf_signed *document)
{
    for (size_t i = 0; i < USF_OTHER_READINGS; i++)
        usf_buf_cleanup(&document->other_contents[i]);
}
