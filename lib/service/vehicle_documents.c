#include "service/vehicle_documents.h"

void usf_vehicle_document_cleanup(usf_vehicle_document *document)
{
    usf_signed_cleanup(&document->signed_data);
    usf_buf_cleanup(&document->bytes);
}

usf_status usf_vehicle_document_parse(const usf_call *call, const char *kind,
                                      usf_vehicle_document *out, usf_error *err)
{
    out->kind = kind;
    USF_TRY(usf_json_bytes(call->body, kind, &out->bytes, err));
    return usf_signed_parse(usf_buf_view(&out->bytes), &out->signed_data, err);
}

usf_status usf_vehicle_document_verify(usf_call *call, usf_vehicle_document *document,
                                       const usf_vin *vin, const usf_certs *enrolled,
                                       usf_error *err)
{
    usf_cert *signer = enrolled->items[0];
    usf_view content;
    if (usf_signed_verify(document->signed_data, signer, &content, err) != USF_OK)
        return usf_fail(err, err->status == USF_REJECTED ? USF_FORBIDDEN : err->status, err->code,
                        "the %s does not verify with the enrolled certificate of vehicle %s: %s",
                        document->kind, vin->text, err->message);
    document->signed_at = usf_signed_time(document->signed_data, signer);
    USF_TRY(usf_sha256(content, &document->digest, err));
    usf_call_about(call, &(usf_note){.digest = &document->digest});
    return USF_OK;
}
