/* Other people's SignedData. What verifies must verify the same once it is stored. */
#include "format/envelope/signed.h"
#include "fuzz.h"

#include <string.h>

void fuzz_one(usf_view input)
{
    USF_OWNED(usf_signed) *document = NULL;
    if (!accepted(usf_signed_parse(input, &document, &err)))
        return;
    require_safe_text(usf_signed_signer_text(document).text);
    const usf_certs *certs = usf_signed_certificates(document);
    usf_view content = {0};
    if (certs->count == 0 ||
        !accepted(usf_signed_verify(document, certs->items[0], &content, &err)))
        return;

    USF_OWNED(usf_buf) der = {0};
    USF_OWNED(usf_signed) *stored = NULL;
    usf_view again = {0};
    if (!accepted(usf_signed_encode(document, NULL, &der, &err))) {
        require(strstr(err.message, "MIME header") != NULL);
        return;
    }
    require(accepted(usf_signed_parse(usf_buf_view(&der), &stored, &err)));
    require(accepted(usf_signed_verify(stored, certs->items[0], &again, &err)));
    require(usf_view_equal(again, content));
}
