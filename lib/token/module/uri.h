/* Parses PKCS#11 URIs (RFC 7512) strictly. Private to lib/token. */
#pragma once

#include "base/memory.h"

#include <p11-kit/uri.h>

#define USF_URI_FOR_TOKEN (P11_KIT_URI_FOR_ANY & ~P11_KIT_URI_FOR_OBJECT)
USF_DEFINE_OWNED(P11KitUri, p11_kit_uri_free)

/* USF_MALFORMED, "invalid-uri", with a message that never repeats a PIN. */
usf_status usf_uri_parse(const char *text, P11KitUriType type, P11KitUri **out, usf_error *err);
