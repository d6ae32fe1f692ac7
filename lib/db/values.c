#include "db/values.h"

#include "base/encoding.h"

#include <libpq-fe.h>
#include <string.h>

/* An array begins with its dimensions, flags, element type, length and lower bound. */
#define ARRAY_HEADER_SIZE 20

usf_param usf_param_text(const char *text)
{
    return (usf_param){.type = USF_SQL_TEXT, .null = !text, .bytes = usf_view_text(text)};
}

usf_param usf_param_bytes(usf_view bytes)
{
    return (usf_param){.type = USF_SQL_BYTEA, .bytes = bytes};
}

usf_param usf_param_id(const usf_id *id)
{
    return usf_param_bytes(usf_view_array(id->bytes));
}

usf_param usf_param_digest(const usf_digest *digest)
{
    return usf_param_bytes(usf_view_array(digest->bytes));
}

usf_param usf_param_int(int64_t value)
{
    usf_param param = {.type = USF_SQL_BIGINT, .number_len = 8};
    usf_uint_write(param.number, (uint64_t)value, 8);
    return param;
}

usf_param usf_param_bool(bool value)
{
    return (usf_param){.type = USF_SQL_BOOL, .number = {value}, .number_len = 1};
}

usf_param usf_param_if(bool present, usf_param value)
{
    value.null = !present;
    return value;
}

usf_view usf_param_view(const usf_param *param)
{
    if (param->number_len)
        return (usf_view){param->number, param->number_len};
    return param->bytes.data ? param->bytes : usf_view_text("");
}

void usf_batch_cleanup(usf_batch *batch)
{
    for (size_t i = 0; i < USF_COUNT(batch->columns); i++)
        usf_buf_cleanup(&batch->columns[i]);
    batch->count = 0;
}

static usf_status reserve_header(usf_buf *column, usf_error *err)
{
    uint8_t *space = NULL;
    return column->len ? USF_OK : usf_buf_extend(column, ARRAY_HEADER_SIZE, &space, err);
}

usf_status usf_batch_add(usf_batch *batch, usf_params row, usf_error *err)
{
    if (row.count != strlen(batch->types) || row.count > USF_COUNT(batch->columns))
        return usf_fail(err, USF_INTERNAL, "internal", "a row does not fit its batch");
    for (size_t i = 0; i < row.count; i++) {
        usf_view value = usf_param_view(&row.items[i]);
        bool null = row.items[i].null;
        USF_TRY(reserve_header(&batch->columns[i], err));
        USF_TRY(usf_buf_append_uint(&batch->columns[i], null ? UINT32_MAX : value.len, 4, err));
        if (!null)
            USF_TRY(usf_buf_append(&batch->columns[i], value, err));
    }
    batch->count++;
    return USF_OK;
}

size_t usf_batch_params(usf_batch *batch, usf_param *out)
{
    size_t i = 0;
    for (; batch->types[i]; i++) {
        char letter = batch->types[i];
        unsigned element = letter == 't'   ? USF_SQL_TEXT
                           : letter == 'b' ? USF_SQL_BYTEA
                                           : USF_SQL_BIGINT;
        usf_buf *column = &batch->columns[i];
        usf_error err;
        /* These are the OIDs of text[], bytea[] and bigint[]. */
        out[i] = (usf_param){.type = letter == 't'   ? 1009
                                     : letter == 'b' ? 1001
                                                     : 1016,
                             .broken = reserve_header(column, &err) != USF_OK};
        const uint64_t header[] = {1, 1, element, batch->count, 1};
        for (size_t word = 0; !out[i].broken && word < USF_COUNT(header); word++)
            usf_uint_write(column->data + 4 * word, header[word], 4);
        out[i].bytes = usf_buf_view(column);
    }
    return i;
}

void usf_rows_free(usf_rows *rows)
{
    PQclear(rows);
}

size_t usf_rows_count(const usf_rows *rows)
{
    return (size_t)PQntuples(rows);
}

/* PQfnumber allocates a copy of the name at every call. */
static int find_column(usf_row row, const char *name)
{
    int column = PQnfields(row.rows) - 1;
    while (column >= 0 && strcmp(PQfname(row.rows, column), name) != 0)
        column--;
    return column;
}

static bool is_null(usf_row row, int column)
{
    return column < 0 || row.index >= usf_rows_count(row.rows) ||
           PQgetisnull(row.rows, (int)row.index, column);
}

static usf_view value_at(usf_row row, int column)
{
    if (is_null(row, column))
        return usf_view_text("");
    return (usf_view){(uint8_t *)PQgetvalue(row.rows, (int)row.index, column),
                      (size_t)PQgetlength(row.rows, (int)row.index, column)};
}

bool usf_row_null(usf_row row, const char *column)
{
    return is_null(row, find_column(row, column));
}

usf_view usf_row_bytes(usf_row row, const char *column)
{
    return value_at(row, find_column(row, column));
}

const char *usf_row_text(usf_row row, const char *column)
{
    return (const char *)usf_row_bytes(row, column).data;
}

static void copy_exactly(usf_view value, uint8_t *out, size_t len)
{
    if (value.len == len)
        memcpy(out, value.data, len);
}

int64_t usf_row_int(usf_row row, const char *column)
{
    usf_view value = usf_row_bytes(row, column);
    return value.len == 8 ? (int64_t)usf_uint_read(value.data, 8) : 0;
}

bool usf_row_bool(usf_row row, const char *column)
{
    usf_view value = usf_row_bytes(row, column);
    return value.len == 1 && value.data[0];
}

usf_id usf_row_id(usf_row row, const char *column)
{
    usf_id id = {{0}};
    copy_exactly(usf_row_bytes(row, column), id.bytes, sizeof id.bytes);
    return id;
}

usf_digest usf_row_digest(usf_row row, const char *column)
{
    usf_digest digest = {{0}};
    copy_exactly(usf_row_bytes(row, column), digest.bytes, sizeof digest.bytes);
    return digest;
}

static json_t *hex_string(usf_view bytes)
{
    USF_OWNED(char) *text = NULL;
    usf_error err;
    if (usf_new(&text, 2 * bytes.len + 1, &err) != USF_OK)
        return NULL;
    usf_hex_encode(bytes, text);
    return json_string_nocheck(text);
}

static json_t *value_to_json(usf_row row, int column)
{
    usf_view value = value_at(row, column);
    if (is_null(row, column))
        return json_null();
    switch (PQftype(row.rows, column)) {
    case USF_SQL_BOOL:
        return json_boolean(value.data[0]);
    case USF_SQL_BIGINT:
        return json_integer((json_int_t)usf_uint_read(value.data, value.len));
    case USF_SQL_TEXT:
        return json_stringn((const char *)value.data, value.len);
    default:
        return hex_string(value);
    }
}

usf_status usf_row_to_json(usf_row row, json_t **out, usf_error *err)
{
    USF_OWNED(json_t) *object = json_object();
    for (int column = 0; column < PQnfields(row.rows); column++)
        USF_TRY(usf_json_set(object, PQfname(row.rows, column), value_to_json(row, column), err));
    return usf_json_keep(out, USF_TAKE(object), err);
}

usf_status usf_rows_to_json(const usf_rows *rows, json_t **out, usf_error *err)
{
    USF_OWNED(json_t) *array = json_array();
    for (size_t i = 0; i < usf_rows_count(rows); i++) {
        json_t *object = NULL;
        USF_TRY(usf_row_to_json((usf_row){rows, i}, &object, err));
        USF_TRY(usf_json_push(array, object, err));
    }
    return usf_json_keep(out, USF_TAKE(array), err);
}
