/* Remembers the paths whose links have verified, so that a caller's chain costs its signature
 * checks only once. A path is known by the digest of its certificates' digests, whose first byte
 * picks its slot. A new path replaces the one in that slot. */
#include "pki/path.h"

static usf_digest verified_paths[UINT8_MAX + 1];
static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;

static bool was_verified(const usf_digest *path)
{
    USF_OWNED(usf_lock) *held = usf_lock_take(&mutex);
    return usf_digest_equal(&verified_paths[path->bytes[0]], path);
}

usf_status usf_path_check_links_cached(const usf_candidate_path *path, usf_error *err)
{
    usf_digest each[USF_PATH_MAX_LENGTH];
    usf_digest all;
    for (size_t i = 0; i < path->count; i++)
        USF_TRY(usf_cert_digest(path->certs[i], &each[i], err));
    USF_TRY(usf_sha256((usf_view){(uint8_t *)each, path->count * sizeof *each}, &all, err));
    if (was_verified(&all))
        return USF_OK;
    USF_TRY(usf_path_check_links(path, err));
    USF_OWNED(usf_lock) *held = usf_lock_take(&mutex);
    verified_paths[all.bytes[0]] = all;
    return USF_OK;
}
