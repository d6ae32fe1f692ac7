#include "support/public_key.h"

json_t *public_key_json(const EVP_PKEY *key)
{
    uint8_t *der = NULL;
    int len = i2d_PUBKEY(key, &der);
    json_t *text = len > 0 ? usf_json_base64((usf_view){der, (size_t)len}) : NULL;
    OPENSSL_free(der);
    return text;
}

usf_status public_key_from_json(const json_t *object, EVP_PKEY **out, usf_error *err)
{
    USF_OWNED(usf_buf) der = {0};
    USF_TRY(usf_json_bytes(object, "public_key", &der, err));
    const uint8_t *next = der.data;
    *out = der.len ? d2i_PUBKEY(NULL, &next, (long)der.len) : NULL;
    return *out ? USF_OK
                : usf_fail_openssl(err, USF_MALFORMED, "unsupported-key", "not a public key");
}
