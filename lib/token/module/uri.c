/* p11-kit ignores the parts of a URI that it does not understand, and the URI would then match more
 * tokens or keys than its author meant. So all such parts are refused here. */
#include "token/module/uri.h"

#include "token/token.h"

#include <string.h>

/* p11-kit would let the last one win. */
static bool repeats_an_attribute(const char *text)
{
    for (const char *at = strchr(text, ':'); at; at = strchr(at + 1, ';')) {
        size_t len = strcspn(at + 1, "=;") + 1;
        for (const char *later = at; (later = strchr(later + 1, ';'));)
            if (strncmp(at + 1, later + 1, len) == 0)
                return true;
    }
    return false;
}

static const char *objection(const char *text, P11KitUriType type, P11KitUri *uri)
{
    if (strpbrk(text, " \t\r\n"))
        return "it holds a space; write that as %20";
    int result = p11_kit_uri_parse(text, type, uri);
    if (result != P11_KIT_URI_OK)
        return p11_kit_uri_message(result);
    if (repeats_an_attribute(text))
        return "an attribute is there twice";
    /* Only an id is binary. In a token's name, p11-kit takes a leading NUL for "any". */
    for (const char *nul = text; (nul = strstr(nul, "=%00")); nul++)
        if (strncmp(nul - 3, ":id", 3) != 0 && strncmp(nul - 3, ";id", 3) != 0)
            return "a name begins with a NUL";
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

void usf_uri_parts_cleanup(usf_uri_parts *parts)
{
    char_cleanup(&parts->token);
    char_cleanup(&parts->module);
    char_cleanup(&parts->pin_file);
}

usf_status usf_token_uri_split(const char *uri, usf_uri_parts *out, usf_error *err)
{
    USF_OWNED(P11KitUri) *parsed = p11_kit_uri_new();
    if (!parsed || p11_kit_uri_parse(uri, P11_KIT_URI_FOR_ANY, parsed) != P11_KIT_URI_OK)
        return usf_fail(err, USF_MALFORMED, "invalid-uri",
                        "not a PKCS#11 URI, such as pkcs11:token=psa");
    if (p11_kit_uri_get_pin_value(parsed))
        return usf_fail(err, USF_MALFORMED, "invalid-uri",
                        "every user can see a PIN in an argument; use pin-source=FILE");
    const char *module = p11_kit_uri_get_module_path(parsed);
    const char *source = p11_kit_uri_get_pin_source(parsed);
    if (module)
        USF_TRY(usf_strdup(module, &out->module, err));
    if (source)
        USF_TRY(
            usf_strdup(source + (strncmp(source, "file:", 5) == 0 ? 5 : 0), &out->pin_file, err));
    return usf_format(&out->token, err, "%.*s", (int)strcspn(uri, "?"), uri);
}
