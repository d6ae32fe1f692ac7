/* The paper's step 9: the signed URL that tells a vehicle where its package is. */
#include "packing/packing.h"

#include "api/pss.h"
#include "base/text.h"
#include "format/documents/report.h"

#include <string.h>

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
