/* Many rows for one statement. A statement has a fixed number of parameters, so each column travels
 * as one array, and the SQL turns the arrays back into rows with unnest(). */
#pragma once

#include "db/values.h"

#define USF_MAX_COLUMNS 16

typedef struct {
    const char *name;  /* What the SQL calls it. */
    usf_sql_type type; /* Text, bytea or bigint. */
} usf_column;

typedef struct {
    const usf_column *columns; /* Borrowed. Ends with one that has no name. */
    size_t count;              /* Of rows. */
    usf_buf arrays[USF_MAX_COLUMNS];
} usf_batch;

/* The initialiser of an empty batch, whose columns last to the end of the enclosing block. */
#define USF_BATCH(...) ((usf_batch){(const usf_column[]){__VA_ARGS__, {0}}})

/* Drops the rows. The batch can then be filled again. */
void usf_batch_cleanup(usf_batch *batch);
/* Copies a value for each column, in the columns' order. USF_INTERNAL if a number or a type of the
 * values is not that of the columns. */
usf_status usf_batch_add(usf_batch *batch, usf_params row, usf_error *err);
/* Stores a parameter for each column in `out`, and returns how many. They borrow from the batch,
 * and are valid until it changes. */
size_t usf_batch_params(usf_batch *batch, usf_param *out);
