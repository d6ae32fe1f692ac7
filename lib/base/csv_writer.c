#include "base/csv_writer.h"

#include "base/text.h"

#include <string.h>

usf_status usf_csv_add_cell(usf_buf *out, const char *text, bool last, usf_error *err)
{
    USF_OWNED(char) *safe = NULL;
    USF_TRY(usf_strdup(text, &safe, err));
    usf_text_sanitize(safe);
    /* A spreadsheet runs a cell that begins like a formula, unless an apostrophe leads it. */
    char first = safe[strspn(safe, " ")];
    USF_TRY(usf_buf_append(out, usf_view_text(first && strchr("=+-@", first) ? "\"'" : "\""), err));
    for (char *rest = safe; rest;) {
        USF_TRY(usf_buf_append(out, usf_view_text(strsep(&rest, "\"")), err));
        USF_TRY(usf_buf_append(out, usf_view_text(rest ? "\"\"" : "\""), err));
    }
    return usf_buf_append(out, usf_view_text(last ? "\r\n" : ","), err);
}

usf_status usf_csv_add_heading(usf_buf *out, const char *const *columns, usf_error *err)
{
    for (; *columns; columns++)
        USF_TRY(usf_csv_add_cell(out, *columns, !columns[1], err));
    return USF_OK;
}

usf_status usf_csv_add_row(usf_buf *out, const char *const *columns, const json_t *object,
                           usf_error *err)
{
    for (; *columns; columns++) {
        const json_t *value = json_object_get(object, *columns);
        USF_OWNED(usf_buf) other = {0};
        if (value && !json_is_string(value) && !json_is_null(value))
            USF_TRY(usf_json_dump(value, &other, err));
        const char *text = json_is_string(value) ? json_string_value(value) : usf_buf_text(&other);
        USF_TRY(usf_csv_add_cell(out, text, !columns[1], err));
    }
    return USF_OK;
}
