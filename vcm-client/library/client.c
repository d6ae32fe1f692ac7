#include "client.h"

#include "base/log.h"
#include "base/text.h"
#include "token/openssl.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#define DEFAULT_RETRY_MS 10000

static const char *const role_names[] = {"vcm",     "pda",    "pia",     "operator",
                                         "auditor", "signer", "approver"};

void vcm_close(vcm *self)
{
    if (!self)
        return;
    for (vcm_role role = 0; role < VCM_ROLE_COUNT; role++) {
        for (usf_service_kind kind = 0; kind < USF_SERVICE_COUNT; kind++)
            usf_http_client_free(self->callers[role].services[kind]);
        EVP_PKEY_free(self->callers[role].key);
        usf_identity_cleanup(&self->callers[role].identity);
    }
    usf_token_cleanup(&self->token);
    usf_trust_cleanup(&self->producer);
    usf_config_free(self->config);
    free(self);
}

static usf_status read_trust(vcm *self, usf_node trust, usf_error *err)
{
    USF_OWNED(usf_certs) anchors = {0};
    USF_OWNED(usf_crls) crls = {0};
    usf_node producer = usf_node_get(trust, "producer");
    USF_TRY(usf_node_keys(trust, "producer", err));
    USF_TRY(usf_node_keys(producer, "anchors crls", err));
    USF_TRY(usf_node_require(usf_node_get(producer, "anchors"), err));
    USF_TRY(usf_anchors_read(producer, &anchors, &crls, err));
    USF_TRY(usf_trust_new("Producer", &anchors, &crls, false, &self->producer, err));
    usf_api_name_anchors(self->producer, "producer", "vcm");
    return USF_OK;
}

static usf_status read_repository(vcm *self, usf_node repository, usf_error *err)
{
    if (!usf_node_present(repository))
        return USF_OK;
    USF_TRY(usf_node_keys(repository, "directory url", err));
    USF_TRY(usf_node_path(usf_node_get(repository, "directory"), &self->repository_directory, err));
    return usf_node_text(usf_node_get(repository, "url"), &self->repository_url, err);
}

usf_status vcm_configure(const char *config_path, vcm **out, usf_error *err)
{
    USF_OWNED(vcm) *self = NULL;
    USF_TRY(usf_new(&self, 1, err));
    pthread_mutex_init(&self->mutex, NULL);
    USF_TRY(usf_config_load(config_path, &self->config, err));
    usf_node root = usf_config_root(self->config);
    USF_TRY(usf_node_keys(root, "token trust services monitors roles repository queue retry", err));
    usf_node roles = usf_node_get(root, "roles");
    USF_TRY(usf_node_keys(roles, "vcm pda pia operator auditor signer approver", err));
    for (size_t i = 0; i < usf_node_count(roles); i++)
        USF_TRY(usf_node_keys(usf_node_at(roles, i), "key certificate", err));
    USF_TRY(read_trust(self, usf_node_get(root, "trust"), err));
    USF_TRY(read_repository(self, usf_node_get(root, "repository"), err));
    int64_t retry_ms = DEFAULT_RETRY_MS;
    USF_TRY(usf_node_duration(usf_node_get(root, "retry"), &retry_ms, err));
    for (usf_service_kind kind = 0; kind < USF_SERVICE_COUNT; kind++) {
        self->peers[kind] = (usf_http_peer){.trust = self->producer, .retry_ms = retry_ms};
        USF_TRY(usf_api_read_peer(usf_node_get(root, "services"), kind, &self->peers[kind], err));
    }
    *out = USF_TAKE(self);
    return USF_OK;
}

usf_status vcm_open_token(vcm *self, usf_error *err)
{
    return usf_token_open_configured(usf_node_get(usf_config_root(self->config), "token"),
                                     &self->token, err);
}

usf_status vcm_open(const char *config_path, vcm **out, usf_error *err)
{
    USF_OWNED(vcm) *self = NULL;
    USF_TRY(vcm_configure(config_path, &self, err));
    USF_TRY(vcm_open_token(self, err));
    *out = USF_TAKE(self);
    return USF_OK;
}

static usf_node role_section(vcm *self, vcm_role role)
{
    return usf_node_get(usf_node_get(usf_config_root(self->config), "roles"), role_names[role]);
}

bool vcm_has_role(vcm *self, vcm_role role)
{
    return usf_node_present(role_section(self, role));
}

vcm_role vcm_reading_role(vcm *self)
{
    if (vcm_has_role(self, VCM_AS_OPERATOR))
        return VCM_AS_OPERATOR;
    bool only_approves = vcm_has_role(self, VCM_AS_APPROVER) && !vcm_has_role(self, VCM_AS_AUDITOR);
    return only_approves ? VCM_AS_APPROVER : VCM_AS_AUDITOR;
}

static usf_status load_key(vcm *self, vcm_role role, usf_error *err)
{
    vcm_caller *caller = &self->callers[role];
    usf_node section = role_section(self, role);
    if (!usf_node_present(section))
        return usf_node_fail(section, err, "this needs the role, and `roles` has no key for it");
    usf_identity_cleanup(&caller->identity);
    USF_TRY(usf_identity_load(self->token, section, USF_KEY_FOR_SIGNING, &caller->identity, err));
    USF_TRY(usf_identity_require_urn(section, &caller->identity, "role", role_names[role], err));
    return self->short_lived ? usf_key_ref_libp11(caller->identity.key, &caller->key, err)
                             : usf_key_ref_pooled(caller->identity.key, &caller->key, err);
}

usf_status vcm_peer(vcm *self, vcm_role role, usf_service_kind service, usf_http_peer *out,
                    usf_error *err)
{
    USF_OWNED(usf_lock) *held = usf_lock_take(&self->mutex);
    vcm_caller *caller = &self->callers[role];
    if (!caller->key)
        USF_TRY(load_key(self, role, err));
    *out = self->peers[service];
    out->key = caller->key;
    out->chain = &caller->identity.chain;
    return USF_OK;
}

usf_status vcm_api(vcm *self, vcm_role role, usf_service_kind service, usf_api *out, usf_error *err)
{
    usf_http_peer peer;
    USF_TRY(vcm_peer(self, role, service, &peer, err));
    USF_OWNED(usf_lock) *held = usf_lock_take(&self->mutex);
    vcm_caller *caller = &self->callers[role];
    if (!caller->services[service])
        USF_TRY(usf_http_client_new(&peer, &caller->services[service], err));
    if (self->request_id && !*self->request_id->text)
        *self->request_id = usf_request_id(getenv("UNISUF_REQUEST_ID"));
    *out = (usf_api){caller->services[service], self->request_id ? self->request_id->text : NULL};
    return USF_OK;
}

void vcm_progress(const vcm *self, const char *format, ...)
{
    if (!self->report)
        return;
    char line[1400];
    va_list args;
    va_start(args, format);
    vsnprintf(line, sizeof line, format, args);
    va_end(args);
    usf_text_sanitize(line);
    self->report(self->report_context, line);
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

json_t *vcm_slice(const json_t *array, size_t first, size_t count)
{
    USF_OWNED(json_t) *part = json_array();
    for (size_t i = first; i < json_array_size(array) && i < first + count; i++)
        if (json_array_append(part, json_array_get(array, i)) != 0)
            return NULL;
    return USF_TAKE(part);
}
