#include "keys/stale_rows.h"

#include "base/encoding.h"

#include <assert.h>
#include <inttypes.h>
#include <string.h>

#define MAX_KEY_COLUMNS 3

static_assert(USF_PAGE_SIZE == 1000, "CMS_STALE_ROWS_SQL yields a page");

usf_status cms_find_rotated_table(const usf_call *call, const cms_rotated_table *tables,
                                  const cms_rotated_table **out, usf_error *err)
{
    usf_name name;
    USF_TRY(usf_json_name(call->body, "records", &name, err));
    for (*out = tables; (*out)->name; ++*out)
        if (usf_name_is(&name, (*out)->name))
            return USF_OK;
    return usf_fail(err, USF_MALFORMED, "malformed-member", "\"records\" cannot be %s here",
                    name.text);
}

usf_status cms_row_place(usf_row row, json_t **out, usf_error *err)
{
    return usf_json_keep(out, json_loads(usf_row_text(row, "place"), 0, NULL), err);
}

/* Turns one column of a place into an SQL parameter; `room` holds a binary one. With no place, it
 * gives a value below every key, so that the search starts at the table's beginning. */
static usf_status read_bound(const json_t *place, size_t column, char type, usf_digest *room,
                             usf_param *out, usf_error *err)
{
    const char *text = type == 'i' ? "0" : "";
    int64_t number = 0;
    if (place)
        USF_TRY(usf_json_text(json_array_get(place, column), NULL, &text, err));
    size_t len = strlen(text) / 2 < sizeof room->bytes ? strlen(text) / 2 : sizeof room->bytes;
    if (type == 'b')
        USF_TRY(usf_hex_decode(text, room->bytes, len, err));
    if (type == 'i')
        USF_TRY(usf_decimal_decode(text, 0, USF_VERSION_MAX, &number, err));
    *out = type == 'b'   ? usf_param_bytes((usf_view){room->bytes, len})
           : type == 'i' ? usf_param_int(number)
                         : usf_param_text(text);
    return USF_OK;
}

usf_status cms_find_stale_rows(usf_call *call, const cms_rotated_table *table,
                               const usf_name *mac_key, const usf_name *storage_key, usf_rows **out,
                               usf_error *err)
{
    usf_param params[2 + MAX_KEY_COLUMNS] = {usf_param_text(mac_key->text),
                                             usf_param_text(storage_key->text)};
    usf_digest room[MAX_KEY_COLUMNS];
    size_t columns = strlen(table->key_types);
    for (size_t i = 0; i < columns; i++)
        USF_TRY(usf_within(read_bound(json_object_get(call->body, "after"), i, table->key_types[i],
                                      &room[i], &params[2 + i], err),
                           err, "\"after\""));
    USF_TRY(usf_call_query(call, table->find_sql, (usf_params){params, 2 + columns}, out, err));

    size_t count = usf_rows_count(*out);
    USF_OWNED(json_t) *next = NULL;
    if (count == USF_PAGE_SIZE || (count && usf_row_bool((usf_row){*out, count - 1}, "edge")))
        USF_TRY(cms_row_place((usf_row){*out, count - 1}, &next, err));
    return usf_call_answer(call, json_pack("{sO*}", "next", next), err);
}

usf_status cms_update_stale_rows(usf_call *call, const cms_rotated_table *table, usf_batch *rows,
                                 usf_error *err)
{
    int64_t renewed = 0;
    if (rows->count) {
        usf_param params[USF_MAX_COLUMNS];
        USF_OWNED(usf_rows) *result = NULL;
        USF_TRY(usf_call_begin_change(call, err));
        USF_TRY(usf_call_query(call, table->update_sql,
                               (usf_params){params, usf_batch_params(rows, params)}, &result, err));
        renewed = usf_row_int((usf_row){result, 0}, "renewed");
        USF_TRY(usf_call_recordf(call, (usf_note){0}, err, "%s: %" PRId64 " renewed", table->name,
                                 renewed));
    }
    return usf_json_set(call->answer, "renewed", json_integer(renewed), err);
}
