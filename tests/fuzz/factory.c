/* Factory key files. The closing digest is made right, or nothing behind it would be reached. */
#include "format/factory/factory.h"
#include "fuzz.h"

#include <string.h>

#define END_SIZE (2 + sizeof(usf_digest))

static usf_status check_batch(UNUSED void *context, const usf_factory_batch *batch,
                              UNUSED usf_error *error)
{
    require(batch->keys.count > 0 && batch->keys.count <= USF_FACTORY_BATCH_MAX_KEYS);
    return USF_OK;
}

void fuzz_one(usf_view input)
{
    USF_OWNED(usf_buf) file = {0};
    require(accepted(usf_buf_append(&file, input, &err)));
    if (input.len >= END_SIZE) {
        usf_digest digest;
        require(
            accepted(usf_sha256(usf_view_slice(input, 0, input.len - END_SIZE), &digest, &err)));
        memcpy(file.data + file.len - sizeof digest, digest.bytes, sizeof digest);
    }
    accepted(usf_factory_read(fuzz_path(usf_buf_view(&file)), check_batch, NULL, &err));
}
