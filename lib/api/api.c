#include "api/api.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#define MAX_ANSWER_SIZE (64 * USF_MIB)

static const char *const roles[] = {"pss", "psa", "cms"};
static const char *const names[] = {"the PSS", "the PSA", "the CMS"};

usf_status usf_api_read_peer(usf_node services, usf_service_kind kind, usf_http_peer *out,
                             usf_error *err)
{
    out->name = names[kind];
    out->server_role = roles[kind];
    USF_TRY(usf_node_keys(services, "pss psa cms", err));
    usf_node urls = usf_node_get(services, roles[kind]);
    if (usf_node_count(urls) == 0 || usf_node_count(urls) > USF_MAX_REPLICAS)
        return usf_node_fail(urls, err, "expected 1 to %d URLs of %s", USF_MAX_REPLICAS, out->name);
    for (size_t i = 0; i < usf_node_count(urls); i++) {
        USF_TRY(usf_node_text(usf_node_at(urls, i), &out->urls[i], err));
        if (strncmp(out->urls[i], "https://", strlen("https://")) != 0)
            return usf_node_fail(usf_node_at(urls, i), err, "expected an https:// URL");
    }
    return USF_OK;
}

USF_PRINTF(5, 0)
static usf_status call(usf_api api, const json_t *body, json_t **answer, usf_error *err,
                       const char *format, va_list args)
{
    char path[512];
    if (vsnprintf(path, sizeof path, format, args) >= (int)sizeof path)
        return usf_fail(err, USF_TOO_LARGE, "too-large", "a request's path is too long");
    USF_OWNED(usf_buf) request = {0};
    if (body)
        USF_TRY(usf_json_dump(body, &request, err));
    usf_http_call http = {body ? "POST" : "GET",  path,           body ? USF_JSON_TYPE : NULL,
                          usf_buf_view(&request), api.request_id, api.timeout_ms};
    USF_OWNED(usf_buf) reply = {.limit = MAX_ANSWER_SIZE};
    USF_TRY(usf_http_send(api.http, &http, &reply, err));
    if (answer && usf_json_parse(usf_buf_view(&reply), answer, err) != USF_OK)
        return usf_fail(err, USF_INTERNAL, "bad-answer", "the answer to %s: %s", path,
                        err->message);
    return USF_OK;
}

usf_status usf_api_get(usf_api api, json_t **answer, usf_error *err, const char *format, ...)
{
    va_list args;
    va_start(args, format);
    usf_status status = call(api, NULL, answer, err, format, args);
    va_end(args);
    return status;
}

usf_status usf_api_post(usf_api api, json_t *body, json_t **answer, usf_error *err,
                        const char *format, ...)
{
    USF_OWNED(json_t) *owned = NULL;
    USF_TRY(usf_json_keep(&owned, body, err));
    va_list args;
    va_start(args, format);
    usf_status status = call(api, owned, answer, err, format, args);
    va_end(args);
    return status;
}

json_t *usf_json_pem(const usf_certs *certs)
{
    USF_OWNED(usf_buf) pem = {0};
    usf_error err;
    if (usf_certs_to_pem(certs, &pem, &err) != USF_OK)
        return NULL;
    return json_stringn_nocheck(usf_buf_text(&pem), pem.len);
}

usf_status usf_json_certs(const json_t *object, const char *member, usf_certs *out, usf_error *err)
{
    const char *pem = NULL;
    USF_TRY(usf_json_text(object, member, &pem, err));
    return usf_certs_parse(usf_view_text(pem), out, err);
}

usf_status usf_anchors_read(usf_node section, usf_certs *anchors, usf_crls *crls, usf_error *err)
{
    const char *path = NULL;
    usf_node files = usf_node_get(section, "anchors");
    for (size_t i = 0; i < usf_node_count(files); i++) {
        USF_TRY(usf_node_path(usf_node_at(files, i), &path, err));
        USF_TRY(usf_node_within(files, usf_certs_read_file(path, anchors, err), err));
    }
    files = usf_node_get(section, "crls");
    for (size_t i = 0; i < usf_node_count(files); i++) {
        USF_TRY(usf_node_path(usf_node_at(files, i), &path, err));
        USF_TRY(usf_node_within(files, usf_crls_read_file(path, crls, err), err));
    }
    return USF_OK;
}

void usf_api_name_anchors(usf_trust *trust, const char *section, const char *service)
{
    char setting[48];
    char owner[48];
    snprintf(setting, sizeof setting, "`trust.%s.anchors`", section);
    snprintf(owner, sizeof owner, "unisuf-%s", service);
    for (usf_service_kind kind = 0; kind < USF_SERVICE_COUNT; kind++)
        if (strcmp(service, roles[kind]) == 0)
            snprintf(owner, sizeof owner, "%s (unisuf-%s)", names[kind], service);
    usf_trust_set_origin(trust, setting, owner);
}
