/* GET /v1/rounds lists rounds, a page at a time. GET /v1/rounds/{nonce} shows one with its
 * steps. */
#include "pss.h"

#include "base/text.h"
#include "ledger/round_lists.h"
#include "service/list_order.h"

#include <string.h>

/* The last microsecond of the year 9999. */
#define END_OF_TIME_US INT64_C(253402300799999999)

static usf_status list_by_nonce(usf_call *call, usf_round_filter filter, const char *after,
                                usf_error *err)
{
    usf_id nonce;
    if (after)
        USF_TRY(usf_within(usf_id_parse(after, &nonce, err), err, "after"));
    USF_OWNED(json_t) *rounds = NULL;
    USF_TRY(usf_rounds_list(call->service->db, filter, after ? &nonce : NULL, USF_PAGE_SIZE,
                            &rounds, err));
    return usf_call_answer_page(call, "rounds", USF_TAKE(rounds), "round", err);
}

/* The cursor is TIME/NONCE. */
static usf_status list_newest(usf_call *call, usf_round_filter filter, const char *after,
                              usf_error *err)
{
    usf_round_place place = {END_OF_TIME_US};
    usf_path_values cursor;
    if (after && (!usf_http_path_match("{time}/{nonce}", after, &cursor) ||
                  usf_time_parse_us(cursor.text[0], &place.time_us, err) != USF_OK ||
                  usf_id_parse(cursor.text[1], &place.nonce, err) != USF_OK))
        return usf_fail(err, USF_MALFORMED, "malformed-query", "after: not the `next` of a page");
    USF_OWNED(json_t) *rounds = NULL;
    USF_TRY(usf_rounds_list_newest(call->service->db, filter, &place, &rounds, err));
    USF_TRY(usf_call_answer(call, json_pack("{sO}", "rounds", rounds), err));
    if (!place.time_us)
        return USF_OK;
    return usf_json_set(call->answer, "next",
                        json_sprintf("%s/%s", usf_time_format_us(place.time_us).text,
                                     usf_id_hex(&place.nonce).text),
                        err);
}

usf_status pss_list_rounds(usf_call *call, usf_error *err)
{
    const char *vin_text = usf_http_query(call->request, "vin");
    const char *state = usf_http_query(call->request, "state");
    const char *after = usf_http_query(call->request, "after");
    usf_vin vin;
    bool newest = false;
    if (vin_text)
        USF_TRY(usf_vin_parse(vin_text, &vin, err));
    if (state && !usf_text_has_word("refused open completed failed expired", state))
        return usf_fail(err, USF_MALFORMED, "malformed-query",
                        "a round's state is refused, open, completed, failed or expired");
    USF_TRY(usf_call_wants_newest(call, &newest, err));
    usf_round_filter filter = {vin_text ? vin.text : NULL, state};
    return newest || (state && strcmp(state, "refused") == 0)
               ? list_newest(call, filter, after, err)
               : list_by_nonce(call, filter, after, err);
}

usf_status pss_show_round(usf_call *call, usf_error *err)
{
    usf_id nonce;
    USF_TRY(usf_within(usf_id_parse(call->path.text[0], &nonce, err), err, "the round"));
    return usf_round_describe(call->service->db, &nonce, &call->answer, err);
}
