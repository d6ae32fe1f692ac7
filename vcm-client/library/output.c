#include "output.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

/* A published file is named by its digest, and vehicles are sent to it. */
static usf_status spare_published(const vcm *self, const char *path, usf_error *err)
{
    USF_OWNED(char) *target = realpath(path, NULL);
    const char *name = target ? strrchr(target, '/') + 1 : "";
    if (!self->repository_directory ||
        usf_digest_parse(name, &(usf_digest){0}, &(usf_error){0}) != USF_OK)
        return USF_OK;
    USF_OWNED(char) *published = NULL;
    USF_TRY(usf_format(&published, err, "%s/%s", self->repository_directory, name));
    return usf_within(usf_output_spare(path, published, err), err, "published software");
}

usf_status vcm_output_open(vcm *self, const char *path, const char *const *inputs, mode_t mode,
                           usf_output **out, usf_error *err)
{
    for (; inputs && *inputs; inputs++)
        USF_TRY(usf_output_spare(path, *inputs, err));
    USF_TRY(usf_config_spare(self->config, path, err));
    USF_TRY(spare_published(self, path, err));
    return usf_output_open(path, mode, out, err);
}

void vcm_warn(const vcm *self, json_t *result, const char *format, ...)
{
    char text[1024];
    va_list args;
    va_start(args, format);
    vsnprintf(text, sizeof text, format, args);
    va_end(args);
    vcm_progress(self, "warning: %s", text);
    if (result && !json_object_get(result, "warnings"))
        json_object_set_new(result, "warnings", json_array());
    json_array_append_new(json_object_get(result, "warnings"), usf_json_safe_text(text));
}

void vcm_pass_on_warnings(const vcm *self, const json_t *answer, json_t *result)
{
    const json_t *warnings = json_object_get(answer, "warnings");
    for (size_t i = 0; i < json_array_size(warnings); i++)
        vcm_warn(self, result, "%s", usf_json_peek(json_array_get(warnings, i), NULL));
}
