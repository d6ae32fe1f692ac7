/* Passes a vehicle's signed report on to the CMS, which verifies it. */
#include "fleet/fleet.h"

#include "base/file.h"
#include "format/envelope/signed.h"

usf_status vcm_report(vcm *self, usf_view report, json_t **result, usf_error *err)
{
    usf_api cms;
    USF_TRY(vcm_api(self, VCM_AS_VCM, USF_CMS, &cms, err));
    return usf_api_post(cms, json_pack("{so}", "report", usf_json_base64(report)), result, err,
                        "/v1/vehicle-reports");
}

usf_status vcm_report_file(vcm *self, const char *path, json_t **result, usf_error *err)
{
    USF_OWNED(usf_buf) report = {0};
    USF_TRY(usf_file_read(path, USF_SIGNED_MAX_SIZE, &report, err));
    return usf_within(vcm_report(self, usf_buf_view(&report), result, err), err, "%s", path);
}
