/* PIN files. */
#include "base/secret.h"
#include "fuzz.h"

#include <string.h>

void fuzz_one(usf_view input)
{
    USF_OWNED(usf_secret) *pin = NULL;
    if (accepted(usf_secret_read_file(fuzz_path(input), &pin, &err)))
        require(pin->len > 0 && strcspn((const char *)pin->bytes, "\r\n") == pin->len);
}
