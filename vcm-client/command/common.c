/* What the commands share; commands.h declares it. */
#include "commands.h"

#include "base/file.h"

#include <unistd.h>

void vcm_report_to_cli(void *cli, const char *line)
{
    usf_cli_progress(cli, "%s", line);
}

usf_status vcm_open_for(usf_cli *cli, vcm **out, usf_error *err)
{
    const char *path = NULL;
    USF_TRY(usf_cli_config(cli, &path, err));
    const char *request = getenv("UNISUF_REQUEST_ID");
    if (request && *request && usf_name_parse(request, &(usf_name){0}, err) != USF_OK)
        return usf_fail(err, USF_MALFORMED, "usage", "UNISUF_REQUEST_ID: %s", err->message);
    USF_TRY(vcm_open(path, out, err));
    USF_TRY(usf_config_check_output((*out)->config, USF_STANDARD_OUTPUT, err));
    (*out)->report = vcm_report_to_cli;
    (*out)->report_context = cli;
    (*out)->short_lived = true;
    (*out)->request_id = usf_cli_request_id(cli);
    return USF_OK;
}

long long vcm_count(const json_t *result, const char *member)
{
    const json_t *value = json_object_get(result, member);
    return json_is_array(value) ? (long long)json_array_size(value) : json_integer_value(value);
}

usf_status vcm_join(const json_t *names, usf_buf *out, usf_error *err)
{
    for (size_t i = 0; i < json_array_size(names); i++)
        USF_TRY(usf_buf_printf(out, err, "%s%s", i ? ", " : "",
                               usf_json_peek(json_array_get(names, i), NULL)));
    return USF_OK;
}

usf_status vcm_flatten_releases(json_t *record, const char *member, usf_error *err)
{
    const json_t *releases = json_object_get(record, member);
    USF_OWNED(json_t) *cells = json_array();
    for (size_t i = 0; i < json_array_size(releases); i++) {
        const json_t *release = json_array_get(releases, i);
        USF_TRY(usf_json_push(
            cells,
            json_sprintf("%s %lld", usf_json_peek(release, "part"), vcm_count(release, "version")),
            err));
    }
    return usf_json_set(record, "releases", USF_TAKE(cells), err);
}

static usf_status write_to_stdout(void *context, usf_view bytes, usf_error *err)
{
    (void)context;
    return usf_fd_write(STDOUT_FILENO, bytes, err);
}

usf_sink vcm_standard_output(void)
{
    return (usf_sink){write_to_stdout};
}
