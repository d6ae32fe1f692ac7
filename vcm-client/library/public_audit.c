/* The exported functions for auditors. */
#include "audit/audit.h"
#include "public.h"

unisuf_status unisuf_vcm_audit_export(unisuf_vcm *client, const unisuf_audit_filter *filter,
                                      const char *path, char **result, unisuf_error *error)
{
    vcm_outcome o = {0};
    const unisuf_audit_filter none = {0};
    return vcm_return_outcome(
        vcm_audit_export_file(client, filter ? filter : &none, path, &o.result, &o.err), &o, result,
        error);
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
