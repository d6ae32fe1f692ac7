#include "round/vehicle.h"

void vehicle_cleanup(vehicle *self)
{
    vehicle_go_offline(self);
    security_cleanup(&self->security);
    vehicle_log_cleanup(&self->log);
    storage_cleanup(&self->storage);
    vehicle_config_cleanup(&self->config);
}

usf_cert *vehicle_certificate(const vehicle *self)
{
    return security_tls_identity(self->security)->chain.items[0];
}

static usf_status wait_for_clock(usf_error *err)
{
    usf_error_set(err, USF_UNAVAILABLE, "clock-not-set", "the vehicle's clock seems wrong: %s",
                  err->message);
    return usf_hint(err, "try again once the clock is set; nothing was lost");
}

usf_status vehicle_detect_unset_clock(usf_status status, usf_error *err)
{
    bool is_early = status == USF_REJECTED && usf_error_is(err, "certificate-not-yet-valid");
    return is_early ? wait_for_clock(err) : status;
}

usf_status vehicle_fail_outside_certificate(const vehicle *self, usf_error *err)
{
    const usf_cert *own = vehicle_certificate(self);
    usf_error_set(err, USF_UNAVAILABLE, "clock-not-set",
                  "it is now %s, and the vehicle's certificate is valid from %s to %s",
                  usf_time_format(usf_time_now()).text,
                  usf_time_format(usf_cert_not_before(own)).text,
                  usf_time_format(usf_cert_not_after(own)).text);
    return usf_hint(err, "set the clock or renew the certificate, and try again; nothing was lost");
}

usf_status vehicle_start(const usf_cli *cli, vehicle *out, usf_error *err)
{
    out->cli = cli;
    USF_TRY(vehicle_config_load(cli, &out->config, err));
    USF_TRY(storage_open(out->config.storage, &out->storage, err));
    USF_TRY(vehicle_check_output(out, USF_STANDARD_OUTPUT, err));
    USF_TRY(vehicle_log_load(out->storage->log_path, &out->config.vin, &out->log, err));
    return security_open(&out->config, &out->security, err);
}

usf_status vehicle_check_output(const vehicle *self, const char *output, usf_error *err)
{
    USF_TRY(usf_cli_check_output(self->cli, output, err));
    USF_TRY(usf_config_check_output(self->config.file, output, err));
    return usf_output_check_not_input(output, self->storage->log_path, err);
}

usf_status vehicle_go_online(vehicle *self, usf_error *err)
{
    return self->gateway ? USF_OK
                         : gateway_open(&self->config, self->security, &self->gateway, err);
}

void vehicle_go_offline(vehicle *self)
{
    gateway_cleanup(&self->gateway);
}
