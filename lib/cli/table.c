/* Results for people: tables, CSV and indented descriptions. */
#include "cli/cli.h"

#include "base/csv_writer.h"
#include "base/text.h"

#include <stdio.h>
#include <string.h>

/* Appends a value as one line that is safe for a terminal. */
static usf_status render(const json_t *value, usf_buf *out, usf_error *err)
{
    size_t count = json_is_array(value) ? json_array_size(value) : 1;
    USF_TRY(usf_buf_append(out, usf_view_text(""), err));
    for (size_t i = 0; i < count; i++) {
        const json_t *item = json_is_array(value) ? json_array_get(value, i) : value;
        if (i > 0)
            USF_TRY(usf_buf_append(out, usf_view_text(", "), err));
        if (json_is_string(item))
            USF_TRY(usf_buf_append(out, usf_view_text(json_string_value(item)), err));
        else if (item && !json_is_null(item))
            USF_TRY(usf_json_dump(item, out, err));
    }
    usf_text_sanitize((char *)out->data);
    return USF_OK;
}

static bool has_objects(const json_t *value)
{
    return json_is_object(value) || json_is_object(json_array_get(value, 0));
}

/* NOLINTNEXTLINE(misc-no-recursion): values nest at most USF_JSON_MAX_DEPTH deep. */
static usf_status describe(const json_t *value, int indent, bool bullet, usf_error *err)
{
    for (size_t i = 0; i < json_array_size(value); i++)
        USF_TRY(describe(json_array_get(value, i), indent + 2, true, err));
    const char *name = NULL;
    json_t *member = NULL;
    json_object_foreach ((json_t *)value, name, member) {
        char label[80];
        usf_text_copy(label, sizeof label, name);
        usf_text_sanitize(label);
        printf("%*s%s:", indent, bullet ? "- " : "", label);
        bullet = false;
        if (has_objects(member)) {
            putchar('\n');
            USF_TRY(describe(member, indent + 2, false, err));
            continue;
        }
        USF_OWNED(usf_buf) text = {0};
        USF_TRY(render(member, &text, err));
        printf(" %s\n", text.len ? usf_buf_text(&text) : "(none)");
    }
    return USF_OK;
}

static usf_status print_json(const char *before, const json_t *value, const char *after,
                             usf_error *err)
{
    USF_OWNED(char) *text =
        json_dumps(value, JSON_ENSURE_ASCII | JSON_ENCODE_ANY | JSON_REAL_PRECISION(15));
    if (!text)
        return usf_fail_memory(err);
    printf("%s%s%s", before, text, after);
    return USF_OK;
}

usf_status usf_cli_describe(const usf_cli *cli, const json_t *value, usf_error *err)
{
    return usf_cli_flag(cli, "json") ? print_json("", value, "\n", err)
                                     : describe(value, 0, false, err);
}

static usf_status print_cell(const usf_table *table, size_t column, const char *text,
                             usf_error *err)
{
    bool last = !table->columns[column + 1];
    if (!usf_cli_flag(table->cli, "csv")) {
        printf("%-*s%s", last ? 0 : table->widths[column], *text ? text : "-", last ? "\n" : "  ");
        return USF_OK;
    }
    USF_OWNED(usf_buf) cell = {0};
    USF_TRY(usf_csv_add_cell(&cell, text, last, err));
    fputs(usf_buf_text(&cell), stdout);
    return USF_OK;
}

/* The first page sets the widths of the columns. */
static usf_status print_heading(usf_table *table, const json_t *rows, usf_error *err)
{
    for (size_t column = 0; table->columns[column]; column++) {
        if (column == USF_COUNT(table->widths))
            return usf_fail(err, USF_INTERNAL, "internal", "a table has too many columns");
        size_t width = strlen(table->columns[column]);
        for (size_t i = 0; i < json_array_size(rows); i++) {
            USF_OWNED(usf_buf) text = {0};
            USF_TRY(render(json_object_get(json_array_get(rows, i), table->columns[column]), &text,
                           err));
            width = text.len > width ? text.len : width;
        }
        table->widths[column] = (int)width;
        USF_TRY(print_cell(table, column, table->columns[column], err));
    }
    return USF_OK;
}

static usf_status print_row(const usf_table *table, const json_t *row, usf_error *err)
{
    for (size_t column = 0; table->columns[column]; column++) {
        USF_OWNED(usf_buf) text = {0};
        USF_TRY(render(json_object_get(row, table->columns[column]), &text, err));
        USF_TRY(print_cell(table, column, usf_buf_text(&text), err));
    }
    return USF_OK;
}

usf_status usf_table_add(usf_table *table, const json_t *rows, usf_error *err)
{
    bool as_json = usf_cli_flag(table->cli, "json");
    if (!table->begun && !as_json)
        USF_TRY(print_heading(table, rows, err));
    table->begun = true;
    for (size_t i = 0; i < json_array_size(rows); i++, table->rows++) {
        const json_t *row = json_array_get(rows, i);
        USF_TRY(as_json ? print_json(table->rows ? ",\n " : "[", row, "", err)
                        : print_row(table, row, err));
    }
    return USF_OK;
}

usf_status usf_table_end(usf_table *table, usf_error *err)
{
    USF_TRY(usf_table_add(table, NULL, err));
    if (usf_cli_flag(table->cli, "json"))
        puts(table->rows ? "]" : "[]");
    return USF_OK;
}
