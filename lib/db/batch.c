#include "db/batch.h"

#include "base/encoding.h"

/* In PostgreSQL's binary format, an array begins with five 32-bit words: its number of dimensions,
 * whether it may hold NULLs, the type of its elements, its length, and the index of its first. */
#define ARRAY_HEADER_SIZE 20
#define NULL_LENGTH UINT32_MAX

/* The object ids of text[], bytea[] and bigint[]. */
static unsigned array_type(usf_sql_type element)
{
    return element == USF_SQL_TEXT ? 1009 : element == USF_SQL_BYTEA ? 1001 : 1016;
}

void usf_batch_cleanup(usf_batch *batch)
{
    for (size_t i = 0; i < USF_MAX_COLUMNS; i++)
        usf_buf_cleanup(&batch->arrays[i]);
    batch->count = 0;
}

static usf_status reserve_header(usf_buf *array, usf_error *err)
{
    uint8_t *space = NULL;
    return array->len ? USF_OK : usf_buf_extend(array, ARRAY_HEADER_SIZE, &space, err);
}

static bool fits(const usf_column *columns, usf_params row)
{
    for (size_t i = 0; i < row.count; i++)
        if (i == USF_MAX_COLUMNS || !columns[i].name || columns[i].type != row.items[i].type)
            return false;
    return !columns[row.count].name;
}

usf_status usf_batch_add(usf_batch *batch, usf_params row, usf_error *err)
{
    if (!fits(batch->columns, row))
        return usf_fail(err, USF_INTERNAL, "internal", "a row does not fit its batch");
    for (size_t i = 0; i < row.count; i++) {
        usf_view value = usf_param_view(&row.items[i]);
        bool null = row.items[i].null;
        USF_TRY(reserve_header(&batch->arrays[i], err));
        USF_TRY(usf_buf_append_uint(&batch->arrays[i], null ? NULL_LENGTH : value.len, 4, err));
        if (!null)
            USF_TRY(usf_buf_append(&batch->arrays[i], value, err));
    }
    batch->count++;
    return USF_OK;
}

size_t usf_batch_params(usf_batch *batch, usf_param *out)
{
    size_t i = 0;
    for (; batch->columns[i].name; i++) {
        usf_sql_type element = batch->columns[i].type;
        usf_buf *array = &batch->arrays[i];
        usf_error err;
        out[i] = (usf_param){.type = array_type(element),
                             .broken = reserve_header(array, &err) != USF_OK};
        const uint64_t header[] = {1, 1, element, batch->count, 1};
        for (size_t word = 0; !out[i].broken && word < USF_COUNT(header); word++)
            usf_uint_write(array->data + 4 * word, header[word], 4);
        out[i].bytes = usf_buf_view(array);
    }
    return i;
}
