/* The parameters that go into a statement, and the rows that come out of it. All are in
 * PostgreSQL's binary format, so no value is ever quoted or pasted into SQL. */
#pragma once

#include "base/json.h"

/* The values are PostgreSQL's type OIDs. */
typedef enum {
    USF_SQL_BOOL = 16,
    USF_SQL_BYTEA = 17,
    USF_SQL_BIGINT = 20,
    USF_SQL_TEXT = 25,
} usf_sql_type;

/* One value, which borrows its bytes. */
typedef struct {
    unsigned type;
    bool null;
    bool broken; /* Memory ran out while its array was built. */
    usf_view bytes;
    uint8_t number[8];
    size_t number_len;
} usf_param;

/* A NULL `text` gives SQL's NULL. */
usf_param usf_param_text(const char *text);
usf_param usf_param_bytes(usf_view bytes);
usf_param usf_param_id(const usf_id *id);
usf_param usf_param_digest(const usf_digest *digest);
usf_param usf_param_int(int64_t value);
usf_param usf_param_bool(bool value);
/* The same value, but NULL unless `present`. */
usf_param usf_param_if(bool present, usf_param value);
usf_view usf_param_view(const usf_param *param);

typedef struct {
    const usf_param *items;
    size_t count;
} usf_params;

#define USF_MAX_PARAMS 48
/* The values of $1, $2 and so on: `USF_PARAMS(usf_param_id(&round), usf_param_int(1))`. */
#define USF_PARAMS(...)                                                                            \
    ((usf_params){(const usf_param[]){__VA_ARGS__}, USF_COUNT(((usf_param[]){__VA_ARGS__}))})
#define USF_NO_PARAMS ((usf_params){0})

typedef struct pg_result usf_rows;
void usf_rows_free(usf_rows *rows);
USF_DEFINE_OWNED(usf_rows, usf_rows_free)
size_t usf_rows_count(const usf_rows *rows);

/* One row of a result, as in `(usf_row){rows, 0}`. Its text and bytes are borrowed from the result.
 * Reading never fails: NULL, a value of the wrong size, an unknown column and a row past the end
 * all read as empty, 0 or false. */
typedef struct {
    const usf_rows *rows;
    size_t index;
} usf_row;

bool usf_row_null(usf_row row, const char *column);
const char *usf_row_text(usf_row row, const char *column);
usf_view usf_row_bytes(usf_row row, const char *column);
int64_t usf_row_int(usf_row row, const char *column);
bool usf_row_bool(usf_row row, const char *column);
usf_id usf_row_id(usf_row row, const char *column);
usf_digest usf_row_digest(usf_row row, const char *column);

/* An object with a member for each column: bytea as hex, and NULL as null. */
usf_status usf_row_to_json(usf_row row, json_t **out, usf_error *err);
usf_status usf_rows_to_json(const usf_rows *rows, json_t **out, usf_error *err);
