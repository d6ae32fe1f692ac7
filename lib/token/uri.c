/* RFC 7512 URIs. Whatever p11-kit would pass over is refused, since it would widen the match. */
#include "token/internal.h"

#include <string.h>

static const char *objection(const char *text, P11KitUriType type, P11KitUri *uri)
{
    if (strpbrk(text, " \t\r\n"))
        return "it holds a space; write that as %20";
    int result = p11_kit_uri_parse(text, type, uri);
    if (result != P11_KIT_URI_OK)
        return p11_kit_uri_message(result);
    if (p11_kit_uri_any_unrecognized(uri))
        return "an attribute is misspelt, too long or out of place";
    if ((type & P11_KIT_URI_FOR_OBJECT) && !p11_kit_uri_get_attribute(uri, CKA_LABEL) &&
        !p11_kit_uri_get_attribute(uri, CKA_ID))
        return "it names no key; add object= or id=";
    return NULL;
}

usf_status usf_uri_parse(const char *text, P11KitUriType type, P11KitUri **out, usf_error *err)
{
    /* This message leaves the URI out, for it may hold a PIN. */
    if (strchr(text, '?') || strcasestr(text, "pin-value=") || strcasestr(text, "pin-source=")) {
        usf_error_set(err, USF_MALFORMED, "invalid-uri", "a PKCS#11 URI may have no query or PIN");
        return usf_hint(err, "name the module and the PIN's file in settings of their own");
    }
    USF_OWNED(P11KitUri) *uri = p11_kit_uri_new();
    if (!uri)
        return usf_fail_memory(err);
    const char *reason = objection(text, type, uri);
    if (reason)
        return usf_fail(err, USF_MALFORMED, "invalid-uri", "%s: %s", text, reason);
    *out = USF_TAKE(uri);
    return USF_OK;
}
