/* What follows a package: telling its vehicle where it is, and taking the vehicle's report. */
#include "client.h"

#include "api/pss.h"
#include "base/file.h"
#include "base/text.h"
#include "format/documents/report.h"
#include "format/envelope/signed.h"

#include <string.h>

/* The paper's step 9. */
usf_status vcm_sign_url(vcm *self, const usf_id *round, const char *url, usf_view package,
                        usf_buf *envelope, usf_error *err)
{
    usf_vuup_url location;
    if (strlen(url) >= sizeof location.url)
        return usf_fail(err, USF_MALFORMED, "invalid-url",
                        "a package's URL may have at most %zu bytes", sizeof location.url - 1);
    usf_text_copy(location.url, sizeof location.url, url);
    USF_OWNED(usf_buf) document = {0};
    USF_TRY(usf_sha256(package, &location.sha256, err));
    USF_TRY(usf_vuup_url_write(&location, &document, err));

    usf_api pss;
    usf_view content = usf_buf_view(&document);
    USF_OWNED(usf_signing) signing = {USF_MATERIAL_VUUP_URL};
    USF_TRY(vcm_api(self, VCM_AS_VCM, USF_PSS, &pss, err));
    USF_TRY(usf_sha256(content, &signing.digest, err));
    USF_TRY(usf_pss_sign(pss, round, &signing, 1, err));
    return usf_envelope_assemble(&signing.signature, &content, &signing.signature.chain, envelope,
                                 err);
}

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
