/* The DER structures of a package and of a factory key file. */
#include "format/factory/factory.h"
#include "format/package/package.h"
#include "fuzz.h"

DEFINE_COPY(key_manifest, usf_key_manifest)
DEFINE_COPY(mkm, usf_mkm)
DEFINE_COPY(installation, usf_installation)
DEFINE_COPY(ska, usf_ska)
DEFINE_COPY(vuup, usf_vuup)
DEFINE_COPY(factory_batch, usf_factory_batch)

void fuzz_one(usf_view input)
{
    /* Those that are not exact merge groups, drop a repeated certificate, or capitalise a VIN. */
    static const struct {
        copier *copy;
        bool exact;
    } kinds[] = {{copy_key_manifest, true}, {copy_mkm, true},   {copy_installation, true},
                 {copy_ska, false},         {copy_vuup, false}, {copy_factory_batch, false}};
    for (size_t i = 0; i < USF_COUNT(kinds); i++) {
        USF_OWNED(usf_buf) copy = {0};
        if (kinds[i].copy(input, &copy) && kinds[i].exact)
            require(usf_view_equal(usf_buf_view(&copy), input));
    }
}
