/* The exported functions for auditors. */
#include "audit/audit.h"
#include "public.h"

unisuf_status unisuf_vcm_audit_export(unisuf_vcm *client, const unisuf_audit_filter *filter,
                                      const char *path, char **result, unisuf_error *error)
{
    outcome o = {0};
    const unisuf_audit_filter none = {0};
    return deliver(vcm_audit_export_file(client, filter ? filter : &none, path, &o.result, &o.err),
                   &o, result, error);
}

/* The findings are a result too. */
static unisuf_status verify(vcm *client, const char *path, const unisuf_audit_evidence *evidence,
                            vcm_reporter progress, char **result, unisuf_error *error)
{
    outcome o = {0};
    const unisuf_audit_evidence none = {0};
    usf_status verdict =
        vcm_audit_verify(client, path, evidence ? evidence : &none, progress, &o.result, &o.err);
    if (verdict == USF_OK || !o.result)
        return deliver(verdict, &o, result, error);
    unisuf_status status = deliver(USF_OK, &(outcome){USF_TAKE(o.result)}, result, error);
    return status == UNISUF_OK ? deliver(verdict, &o, NULL, error) : status;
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
    outcome o = {0};
    return deliver(vcm_audit_trace(client, path, &o.result, &o.err), &o, result, error);
}
