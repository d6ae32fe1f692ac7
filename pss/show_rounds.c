/* GET /v1/rounds lists rounds, a page at a time. GET /v1/rounds/{nonce} shows one with its
 * steps. */
#include "pss.h"

#include "base/text.h"

usf_status pss_list_rounds(usf_call *call, usf_error *err)
{
    const char *vin_text = usf_http_query(call->request, "vin");
    const char *state = usf_http_query(call->request, "state");
    const char *after_text = usf_http_query(call->request, "after");
    usf_vin vin;
    usf_id after;
    if (vin_text)
        USF_TRY(usf_vin_parse(vin_text, &vin, err));
    if (after_text)
        USF_TRY(usf_within(usf_id_parse(after_text, &after, err), err, "after"));
    if (state && !usf_text_has_word("open completed failed expired", state))
        return usf_fail(err, USF_MALFORMED, "malformed-query",
                        "a round's state is open, completed, failed or expired");
    json_t *page = NULL;
    USF_TRY(usf_rounds_list(call->service->db, vin_text ? vin.text : NULL, state,
                            after_text ? &after : NULL, USF_PAGE_SIZE, &page, err));
    return usf_call_answer_page(call, "rounds", page, "round", err);
}

usf_status pss_show_round(usf_call *call, usf_error *err)
{
    usf_id nonce;
    USF_TRY(usf_within(usf_id_parse(call->path.text[0], &nonce, err), err, "the round"));
    return usf_round_describe(call->service->db, &nonce, &call->answer, err);
}
