#include "format/campaign/admission.h"

#include "format/documents/codec.h"

void usf_admission_cleanup(usf_admission *admission)
{
    usf_campaign_cleanup(&admission->campaign);
    json_t_cleanup(&admission->people);
}

usf_status usf_admission_read(usf_view json, usf_admission *out, usf_error *err)
{
    USF_OWNED(json_t) *document = NULL;
    json_t *approvers = NULL;
    const char *requester = NULL;
    USF_TRY(usf_document_parse(json, USF_ADMISSION_TYPE, &document, err));
    USF_TRY(usf_json_time(document, "admitted", &out->admitted, err));
    json_t *people = json_object_get(document, "people");
    USF_TRY(usf_json_text(people, "requester", &requester, err));
    USF_TRY(usf_json_array(people, "approvers", SIZE_MAX, &approvers, err));
    out->people = json_incref(people);
    return usf_campaign_read(json_object_get(document, "campaign"), &out->campaign, err);
}

usf_status usf_admission_write(const usf_admission *admission, usf_buf *out, usf_error *err)
{
    USF_OWNED(json_t) *document = NULL;
    USF_TRY(usf_json_keep(&document,
                          json_pack("{ss ss sO sO}", "type", USF_ADMISSION_TYPE, "admitted",
                                    usf_time_format(admission->admitted).text, "people",
                                    admission->people, "campaign", admission->campaign.document),
                          err));
    return usf_json_dump(document, out, err);
}
