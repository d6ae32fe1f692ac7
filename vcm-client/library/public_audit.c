/* The exported functions for auditors. */
#include "audit/audit.h"
#include "public.h"

#include <string.h>

unisuf_status unisuf_vcm_audit_export(unisuf_vcm *client, const unisuf_audit_filter *filter,
                                      const char *path, char **result, unisuf_error *error)
{
    vcm_outcome o = {0};
    vcm_audit_query query = {filter ? *filter : (unisuf_audit_filter){0}};
    return vcm_return_outcome(vcm_audit_export_file(client, &query, path, &o.result, &o.err), &o,
                              result, error);
}

static usf_status read_option(const char *name, const char *value, vcm_audit_query *out,
                              usf_error *err)
{
    const struct {
        const char *name;
        const char **value;
    } filters[] = {{"since", &out->filter.since}, {"until", &out->filter.until},
                   {"vin", &out->filter.vin},     {"key", &out->filter.key},
                   {"round", &out->filter.round}, {"part", &out->part}};
    for (size_t i = 0; i < USF_COUNT(filters); i++) {
        if (strcmp(name, filters[i].name) == 0) {
            *filters[i].value = value;
            return USF_OK;
        }
    }
    if (strcmp(name, "format") != 0 || strcmp(value, "csv") != 0)
        return usf_fail(err, USF_MALFORMED, "usage",
                        "an export has no option \"%.64s\" of \"%.64s\"", name, value);
    out->as_csv = true;
    return USF_OK;
}

static usf_status extract(vcm *client, const char *const *options, const char *path,
                          json_t **result, usf_error *err)
{
    vcm_audit_query query = {0};
    USF_TRY(vcm_check_pairs(options, err));
    for (; options && *options; options += 2)
        USF_TRY(read_option(options[0], options[1], &query, err));
    return vcm_audit_export_file(client, &query, path, result, err);
}

unisuf_status unisuf_vcm_audit_extract(unisuf_vcm *client, const char *const *options,
                                       const char *path, char **result, unisuf_error *error)
{
    vcm_outcome o = {0};
    return vcm_return_outcome(extract(client, options, path, &o.result, &o.err), &o, result, error);
}

/* Unlike any other function, a verification that finds tampering gives both a result and an
 * error. */
static unisuf_status verify(vcm *client, const char *path, const unisuf_audit_evidence *evidence,
                            vcm_reporter progress, char **result, unisuf_error *error)
{
    vcm_outcome o = {0};
    const unisuf_audit_evidence none = {0};
    usf_status verified =
        vcm_audit_verify(client, path, evidence ? evidence : &none, progress, &o.result, &o.err);
    if (verified == USF_OK || !o.result)
        return vcm_return_outcome(verified, &o, result, error);
    unisuf_status status =
        vcm_return_outcome(USF_OK, &(vcm_outcome){USF_TAKE(o.result)}, result, error);
    return status == UNISUF_OK ? vcm_return_outcome(verified, &o, NULL, error) : status;
}

unisuf_status unisuf_vcm_audit_verify(unisuf_vcm *client, const unisuf_audit_evidence *evidence,
                                      char **result, unisuf_error *error)
{
    return verify(client, NULL, evidence, (vcm_reporter){client->report, client->report_context},
                  result, error);
}

unisuf_status unisuf_audit_verify(const char *export_path, const unisuf_audit_evidence *evidence,
                                  void (*report)(void *context, const char *line), void *context,
                                  char **result, unisuf_error *error)
{
    return verify(NULL, export_path ? export_path : "", evidence, (vcm_reporter){report, context},
                  result, error);
}

unisuf_status unisuf_vcm_audit_trace(unisuf_vcm *client, const char *path, char **result,
                                     unisuf_error *error)
{
    vcm_outcome o = {0};
    return vcm_return_outcome(vcm_audit_trace(client, path, &o.result, &o.err), &o, result, error);
}
