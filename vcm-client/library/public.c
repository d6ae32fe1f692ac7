/* The exported functions: each turns an operation's outcome into the public types. */
#include "public.h"

#include "approvals/approvals.h"
#include "fleet/fleet.h"
#include "keys/keys.h"
#include "packing/packing.h"
#include "records.h"
#include "sign.h"
#include "trust.h"

#include "base/encoding.h"
#include "format/inspect.h"

#include <assert.h>
#include <stdio.h>
#include <string.h>

static_assert(sizeof(unisuf_error) == sizeof(usf_error), "the two errors have one layout");
static_assert((int)UNISUF_UNAVAILABLE == (int)USF_UNAVAILABLE &&
                  (int)UNISUF_INTERNAL == (int)USF_INTERNAL,
              "the two statuses have the same values");

unisuf_status vcm_return_outcome(usf_status status, vcm_outcome *o, char **result,
                                 unisuf_error *error)
{
    USF_OWNED(json_t) *value = o->result;
    USF_OWNED(usf_buf) text = {0};
    if (status == USF_OK && result)
        status = usf_json_dump(value, &text, &o->err);
    if (result)
        *result = status == USF_OK ? (char *)usf_buf_take(&text).data : NULL;
    if (status != USF_OK && error)
        memcpy(error, &o->err, sizeof *error);
    return (unisuf_status)status;
}

usf_status vcm_check_flags(unsigned flags, unsigned known, usf_error *err)
{
    return flags & ~known
               ? usf_fail(err, USF_MALFORMED, "usage", "unknown flags %#x", flags & ~known)
               : USF_OK;
}

usf_status vcm_check_pairs(const char *const *filters, usf_error *err)
{
    for (; filters && *filters; filters += 2)
        if (!filters[1])
            return usf_fail(err, USF_MALFORMED, "usage", "the filter \"%.64s\" has no value",
                            filters[0]);
    return USF_OK;
}

const char *unisuf_version(void)
{
    return USF_VERSION;
}

void unisuf_free(void *memory)
{
    free(memory);
}

unisuf_status unisuf_vcm_open(const char *config_path, unisuf_vcm **client, unisuf_error *error)
{
    vcm_outcome o = {0};
    const char *path = config_path ? config_path : secure_getenv("UNISUF_CONFIG");
    *client = NULL;
    return vcm_return_outcome(
        path ? vcm_open(path, client, &o.err)
             : usf_fail(&o.err, USF_MALFORMED, "usage", "UNISUF_CONFIG is not set"),
        &o, NULL, error);
}

void unisuf_vcm_close(unisuf_vcm *client)
{
    vcm_close(client);
}

void unisuf_vcm_set_progress(unisuf_vcm *client, void (*report)(void *context, const char *line),
                             void *context)
{
    client->report = report;
    client->report_context = context;
}

unisuf_status unisuf_vcm_encase(unisuf_vcm *client, const char *image_path,
                                const char *manifest_path, const char *copy_path, char **result,
                                unisuf_error *error)
{
    vcm_outcome o = {0};
    return vcm_return_outcome(
        vcm_encase(client, image_path, manifest_path, copy_path, &o.result, &o.err), &o, result,
        error);
}

unisuf_status unisuf_vcm_pack(unisuf_vcm *client, const void *order, size_t order_size,
                              unsigned char **package, size_t *package_size, char **result,
                              unisuf_error *error)
{
    vcm_outcome o = {0};
    USF_OWNED(usf_buf) made = {0};
    unisuf_status status = vcm_return_outcome(
        vcm_pack(client, (usf_view){order, order_size}, &made, &o.result, &o.err), &o, result,
        error);
    *package_size = status == UNISUF_OK ? made.len : 0;
    *package = status == UNISUF_OK ? usf_buf_take(&made).data : NULL;
    return status;
}

unisuf_status unisuf_vcm_pack_file(unisuf_vcm *client, const char *order_path,
                                   const char *package_path, char **result, unisuf_error *error)
{
    vcm_outcome o = {0};
    return vcm_return_outcome(vcm_pack_file(client, order_path, package_path, &o.result, &o.err),
                              &o, result, error);
}

unisuf_status unisuf_vcm_report_add(unisuf_vcm *client, const void *report, size_t report_size,
                                    char **result, unisuf_error *error)
{
    vcm_outcome o = {0};
    return vcm_return_outcome(
        vcm_report(client, (usf_view){report, report_size}, &o.result, &o.err), &o, result, error);
}

unisuf_status unisuf_vcm_release_withdraw(unisuf_vcm *client, const char *part, long long version,
                                          char **result, unisuf_error *error)
{
    return unisuf_vcm_release_withdraw_with_reason(client, part, version, NULL, result, error);
}

unisuf_status unisuf_vcm_release_withdraw_with_reason(unisuf_vcm *client, const char *part,
                                                      long long version, const char *reason,
                                                      char **result, unisuf_error *error)
{
    vcm_outcome o = {0};
    return vcm_return_outcome(
        vcm_release_withdraw(client, part, version, reason, &o.result, &o.err), &o, result, error);
}

unisuf_status unisuf_vcm_sign(unisuf_vcm *client, const char *key, const char *path,
                              const char *signature_path, unsigned flags, char **result,
                              unisuf_error *error)
{
    vcm_outcome o = {0};
    usf_status status = vcm_check_flags(flags, UNISUF_ATTACH, &o.err);
    if (status == USF_OK)
        status = vcm_sign(client, key, path, signature_path, flags != 0, &o.result, &o.err);
    return vcm_return_outcome(status, &o, result, error);
}

unisuf_status unisuf_inspect(const char *path, char **result, unisuf_error *error)
{
    vcm_outcome o = {0};
    return vcm_return_outcome(usf_inspect_file(path, &o.result, &o.err), &o, result, error);
}

unisuf_status unisuf_vcm_supplier_add(unisuf_vcm *client, const char *name,
                                      const char *certificate_path,
                                      const char *const *part_patterns, char **result,
                                      unisuf_error *error)
{
    vcm_outcome o = {0};
    return vcm_return_outcome(
        vcm_supplier_add(client, name, certificate_path, part_patterns, &o.result, &o.err), &o,
        result, error);
}

unisuf_status unisuf_vcm_supplier_revoke(unisuf_vcm *client, const char *name,
                                         const char *fingerprint, char **result,
                                         unisuf_error *error)
{
    vcm_outcome o = {0};
    return vcm_return_outcome(vcm_supplier_revoke(client, name, fingerprint, &o.result, &o.err), &o,
                              result, error);
}

unisuf_status unisuf_vcm_vehicle_add(unisuf_vcm *client, const char *const *certificate_paths,
                                     unsigned flags, char **result, unisuf_error *error)
{
    vcm_outcome o = {0};
    usf_status status = vcm_check_flags(flags, UNISUF_REPLACE, &o.err);
    if (status == USF_OK)
        status = vcm_vehicle_add(client, certificate_paths, flags != 0, &o.result, &o.err);
    return vcm_return_outcome(status, &o, result, error);
}

unisuf_status unisuf_vcm_vehicle_revoke(unisuf_vcm *client, const char *vin, char **result,
                                        unisuf_error *error)
{
    vcm_outcome o = {0};
    return vcm_return_outcome(vcm_vehicle_revoke(client, vin, &o.result, &o.err), &o, result,
                              error);
}

unisuf_status unisuf_vcm_crl_add(unisuf_vcm *client, const char *crl_path, const char *chain_path,
                                 char **result, unisuf_error *error)
{
    vcm_outcome o = {0};
    return vcm_return_outcome(vcm_crl_add(client, crl_path, chain_path, &o.result, &o.err), &o,
                              result, error);
}

unisuf_status unisuf_vcm_fleet_import(unisuf_vcm *client, const char *csv_path, unsigned flags,
                                      char **result, unisuf_error *error)
{
    vcm_outcome o = {0};
    usf_status status = vcm_check_flags(flags, UNISUF_DRY_RUN, &o.err);
    if (status == USF_OK)
        status = vcm_fleet_import(client, csv_path, flags != 0, &o.result, &o.err);
    return vcm_return_outcome(status, &o, result, error);
}

unisuf_status unisuf_vcm_fleet_export(unisuf_vcm *client, const char *csv_path, unsigned flags,
                                      char **result, unisuf_error *error)
{
    vcm_outcome o = {0};
    usf_status status = vcm_check_flags(flags, UNISUF_VERSIONS, &o.err);
    if (status == USF_OK)
        status = vcm_fleet_export_file(client, flags != 0, csv_path, &o.result, &o.err);
    return vcm_return_outcome(status, &o, result, error);
}

unisuf_status unisuf_vcm_ecu_key_generate(unisuf_vcm *client, const char *const *vins,
                                          const char *category, char **result, unisuf_error *error)
{
    vcm_outcome o = {0};
    vcm_ecu_key_job job = {vins, category, true};
    return vcm_return_outcome(vcm_ecu_keys(client, &job, &o.result, &o.err), &o, result, error);
}

unisuf_status unisuf_vcm_ecu_key_export(unisuf_vcm *client, const char *const *vins,
                                        const char *category, const char *station_path,
                                        const char *output_path, unsigned flags, char **result,
                                        unisuf_error *error)
{
    vcm_outcome o = {0};
    vcm_ecu_key_job job = {vins, category, flags != 0, station_path, output_path};
    usf_status status = vcm_check_flags(flags, UNISUF_GENERATE, &o.err);
    if (status == USF_OK)
        status = vcm_ecu_keys(client, &job, &o.result, &o.err);
    return vcm_return_outcome(status, &o, result, error);
}

unisuf_status unisuf_vcm_ecu_key_import(unisuf_vcm *client, const char *path, unsigned flags,
                                        char **result, unisuf_error *error)
{
    vcm_outcome o = {0};
    usf_status status = vcm_check_flags(flags, UNISUF_REPLACE, &o.err);
    if (status == USF_OK)
        status = vcm_ecu_key_import(client, path, flags != 0, &o.result, &o.err);
    return vcm_return_outcome(status, &o, result, error);
}

unisuf_status unisuf_vcm_key_status(unisuf_vcm *client, char **result, unisuf_error *error)
{
    vcm_outcome o = {0};
    return vcm_return_outcome(vcm_key_status(client, &o.result, &o.err), &o, result, error);
}

unisuf_status unisuf_vcm_key_rewrap(unisuf_vcm *client, char **result, unisuf_error *error)
{
    vcm_outcome o = {0};
    return vcm_return_outcome(vcm_key_rewrap(client, &o.result, &o.err), &o, result, error);
}

unisuf_status unisuf_vcm_ecu_key_certificate(unisuf_vcm *client, const char *output_path,
                                             char **result, unisuf_error *error)
{
    vcm_outcome o = {0};
    return vcm_return_outcome(vcm_ecu_key_certificate(client, output_path, &o.result, &o.err), &o,
                              result, error);
}

usf_status vcm_visit_page(void *context, const json_t *page, usf_error *err)
{
    vcm_visitor *self = context;
    for (size_t i = 0; i < json_array_size(page); i++) {
        USF_OWNED(usf_buf) text = {0};
        USF_TRY(usf_json_dump(json_array_get(page, i), &text, err));
        self->stopped = self->visit(self->context, usf_buf_text(&text)) != 0;
        if (self->stopped)
            return usf_fail(err, USF_REJECTED, "stopped", "the caller has seen enough");
    }
    return USF_OK;
}

static unisuf_status list(vcm *client, unisuf_records kind, const char *const *filters,
                          vcm_visitor self, unisuf_error *error)
{
    vcm_outcome o = {0};
    usf_status status =
        vcm_list(client, &(vcm_listing){kind, filters, vcm_visit_page, &self}, &o.err);
    return vcm_return_outcome(self.stopped ? USF_OK : status, &o, NULL, error);
}

unisuf_status unisuf_vcm_list(unisuf_vcm *client, unisuf_records kind,
                              int (*visit)(void *context, const char *record), void *context,
                              unisuf_error *error)
{
    return list(client, kind, NULL, (vcm_visitor){visit, context}, error);
}

unisuf_status unisuf_vcm_approval_list(unisuf_vcm *client, const char *state,
                                       int (*visit)(void *context, const char *record),
                                       void *context, unisuf_error *error)
{
    vcm_outcome o = {0};
    vcm_visitor self = {visit, context};
    usf_status status = vcm_approval_list(client, state, vcm_visit_page, &self, &o.err);
    return vcm_return_outcome(self.stopped ? USF_OK : status, &o, NULL, error);
}

unisuf_status unisuf_vcm_approval_show(unisuf_vcm *client, const char *id, const char *directory,
                                       char **result, unisuf_error *error)
{
    vcm_outcome o = {0};
    return vcm_return_outcome(vcm_approval_show(client, id, directory, &o.result, &o.err), &o,
                              result, error);
}

unisuf_status unisuf_vcm_approval_approve(unisuf_vcm *client, const char *id,
                                          const char *request_sha256, char **result,
                                          unisuf_error *error)
{
    vcm_outcome o = {0};
    return vcm_return_outcome(vcm_approval_approve(client, id, request_sha256, &o.result, &o.err),
                              &o, result, error);
}

unisuf_status unisuf_vcm_approval_reject(unisuf_vcm *client, const char *id, const char *reason,
                                         char **result, unisuf_error *error)
{
    vcm_outcome o = {0};
    return vcm_return_outcome(vcm_approval_reject(client, id, reason, &o.result, &o.err), &o,
                              result, error);
}

unisuf_status unisuf_vcm_vehicle_history(unisuf_vcm *client, const char *vin,
                                         int (*visit)(void *context, const char *record),
                                         void *context, unisuf_error *error)
{
    return list(client, UNISUF_HISTORY, VCM_FILTERS("vin", vin), (vcm_visitor){visit, context},
                error);
}

unisuf_status unisuf_vcm_release_vehicles(unisuf_vcm *client, const char *part, long long version,
                                          int (*visit)(void *context, const char *record),
                                          void *context, unisuf_error *error)
{
    vcm_outcome o = {0};
    char digits[24];
    snprintf(digits, sizeof digits, "%lld", version);
    if (usf_decimal_decode(digits, 0, USF_VERSION_MAX, &(int64_t){0}, &o.err) != USF_OK)
        return vcm_return_outcome(usf_failure(&o.err), &o, NULL, error);
    return list(client, UNISUF_INSTALLATIONS, VCM_FILTERS("part", part, "version", digits),
                (vcm_visitor){visit, context}, error);
}

unisuf_status unisuf_vcm_find(unisuf_vcm *client, unisuf_records kind, const char *const *filters,
                              int (*visit)(void *context, const char *record), void *context,
                              unisuf_error *error)
{
    vcm_outcome o = {0};
    if (vcm_check_pairs(filters, &o.err) != USF_OK)
        return vcm_return_outcome(usf_failure(&o.err), &o, NULL, error);
    return list(client, kind, filters, (vcm_visitor){visit, context}, error);
}

unisuf_status unisuf_vcm_show(unisuf_vcm *client, unisuf_records kind, const char *id,
                              char **result, unisuf_error *error)
{
    vcm_outcome o = {0};
    return vcm_return_outcome(vcm_show(client, kind, id, &o.result, &o.err), &o, result, error);
}
