#include "output.h"

#include <string.h>

/* Vehicles are sent to the files in the repository, so none may be overwritten. Each has its digest
 * as its name. */
static usf_status refuse_published_file(const vcm *self, const char *path, usf_error *err)
{
    USF_OWNED(char) *target = realpath(path, NULL);
    const char *name = target ? strrchr(target, '/') + 1 : "";
    if (!self->repository_directory ||
        usf_digest_parse(name, &(usf_digest){0}, &(usf_error){0}) != USF_OK)
        return USF_OK;
    USF_OWNED(char) *published = NULL;
    USF_TRY(usf_format(&published, err, "%s/%s", self->repository_directory, name));
    return usf_within(usf_output_check_not_input(path, published, err), err, "published software");
}

usf_status vcm_output_open(vcm *self, const char *path, const char *const *inputs, mode_t mode,
                           usf_output **out, usf_error *err)
{
    for (; inputs && *inputs; inputs++)
        USF_TRY(usf_output_check_not_input(path, *inputs, err));
    USF_TRY(usf_config_check_output(self->config, path, err));
    USF_TRY(refuse_published_file(self, path, err));
    return usf_output_open(path, mode, out, err);
}
