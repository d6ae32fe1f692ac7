/* PKCS #11 URIs. */
#include "token/module/uri.h"
#include "fuzz.h"

void fuzz_one(usf_view input)
{
    USF_OWNED(usf_buf) text = {0};
    require(accepted(usf_buf_printf(&text, &err, "pkcs11:%.*s", (int)input.len, input.data)));
    const P11KitUriType types[] = {USF_URI_FOR_TOKEN, P11_KIT_URI_FOR_ANY};
    for (size_t i = 0; i < USF_COUNT(types); i++) {
        USF_OWNED(P11KitUri) *uri = NULL;
        if (accepted(usf_uri_parse(usf_buf_text(&text), types[i], &uri, &err)))
            require(!p11_kit_uri_any_unrecognized(uri) && !p11_kit_uri_get_pin_value(uri));
    }
}
