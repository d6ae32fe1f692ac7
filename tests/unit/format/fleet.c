#include "format/fleet/fleet.h"
#include "format/fleet/sorter.h"
#include "scratch.h"

#define A "WVGZZZ5NZEW000001"
#define B "WVGZZZ5NZEW000002"
#define CLEAN "vin,ecu,part\n" B ",door,fw\n" A ",brake,fw\n" B ",brake,cal\n"
#define CLEAN_READ A ": brake/fw\n" B ": door/fw brake/cal\n"

static usf_error err;
static usf_buf seen; /* A line for each vehicle and each bad row. */

static void note_bad_row(void *log, const usf_error *problem)
{
    assert_ok(usf_buf_printf(log, &err, "%s\n", problem->message));
}

static usf_status note_vehicle(void *log, const usf_vin *vin, const usf_items *parts,
                               usf_error *error)
{
    USF_TRY(usf_buf_printf(log, error, "%s:", vin->text));
    for (size_t i = 0; i < parts->count; i++)
        USF_TRY(usf_buf_printf(log, error, " %s/%s", parts->items[i].ecu.text,
                               parts->items[i].part.text));
    return usf_buf_printf(log, error, "\n");
}

static usf_status read_list(usf_view text)
{
    keep_seed("fleet", text);
    usf_buf_truncate(&seen, 0);
    usf_fleet_visitor visitor = {note_bad_row, note_vehicle, &seen};
    return usf_fleet_read(scratch_file("f.csv", text), &visitor, &err);
}

static void assert_reads_as_clean(usf_view text)
{
    assert_ok(read_list(text));
    assert_string_equal(usf_buf_text(&seen), CLEAN_READ);
}

TEST(reads_every_separator_line_end_and_encoding)
{
    const char *separators[] = {",", ";", "\t", "|", " , ", "\xc2\xa0;"};
    const char *ends[] = {"\n", "\r\n", "\r", "\r\r\n", ",,\n\n,,\n"};
    const char *encodings[] = {"UTF-8", "CP1252", "UTF-16", "UTF-16LE", "UTF-16BE", "UTF-32"};
    for (size_t i = 0; i < USF_COUNT(separators) * USF_COUNT(ends); i++) {
        USF_OWNED(usf_buf) lines = scratch_replace(BYTES(CLEAN), "\n", ends[i % USF_COUNT(ends)]);
        USF_OWNED(usf_buf) text =
            scratch_replace(usf_buf_view(&lines), ",", separators[i / USF_COUNT(ends)]);
        for (size_t j = 0; j < USF_COUNT(encodings); j++) {
            USF_OWNED(usf_buf) saved = scratch_encode(encodings[j], usf_buf_view(&text));
            assert_reads_as_clean(usf_buf_view(&saved));
        }
    }
}

TEST(reads_a_sheet_with_a_title_and_other_columns)
{
    assert_reads_as_clean(BYTES("\xef\xbb\xbfsep=;\nFleet, plant 2;;\n\n"
                                "Note;\"Part\";;ECU; Vin \n"
                                "\"two\nlines; \"\"quoted\"\"\";fw;;door;" B "\n"
                                "5\" screen;fw;x;brake;wvgzzz5nzew000001\n"
                                "Müller;cal;;brake;\"" B "\""));
}

TEST(reads_files_that_were_joined_and_counts_a_repeated_row_once)
{
    assert_reads_as_clean(BYTES(CLEAN "\xef\xbb\xbf" CLEAN));
}

TEST(lists_every_bad_row_by_line_and_yields_nothing)
{
    assert_fails(read_list(BYTES("vin,ecu,part,note\r\n" A ",brake,fw,\"two\r\nlines\"\r\n"
                                 "WVGZZZ5NZEWO00001,brake,fw\r\n\r\n" A ",,fw\r\n" A
                                 ",brake,unisuf.x\r\n" A ",a\0b,fw\r\n" A ",brake,fw,a,b\r\n"
                                 "part,ecu,vin\r\n" A ",door")),
                 USF_REJECTED, "invalid-fleet-list", "7 bad rows; the first is f.csv:4: vin: ");
    const char *expected[] = {"f.csv:4: vin: \"WVGZZZ5NZEWO00001\" is not a VIN",
                              "f.csv:6: ecu: the cell is empty",
                              "f.csv:7: part: part \"unisuf.x\"",
                              "f.csv:8: ecu: \"a?b\"",
                              "f.csv:9: it has 5 cells",
                              "f.csv:10: vin: \"part\"",
                              "f.csv:11: part: the cell is empty"};
    const char *line = usf_buf_text(&seen);
    for (size_t i = 0; i < USF_COUNT(expected); i++, line = strchr(line, '\n') + 1)
        assert_memory_equal(line, expected[i], strlen(expected[i]));
    assert_string_equal(line, "");
}

TEST(never_loses_a_row_silently)
{
    assert_fails(read_list(BYTES("vin,ecu,part,note\n" A ",a,fw,\"open\n" B ",a,fw,shut\"\n")),
                 USF_REJECTED, "invalid-fleet-list", "f.csv:2: a quote is not closed");
    assert_fails(read_list(BYTES("vin,ecu,part,note\n" A ",a,fw,\"open\n" B ",a,fw\n")),
                 USF_MALFORMED, "malformed-fleet-list", "f.csv:2: a quote is not closed");
    assert_fails(read_list(BYTES(A ",door,fw\n" CLEAN)), USF_REJECTED, "invalid-fleet-list",
                 "f.csv:1: this vehicle is above the header");
    USF_OWNED(usf_buf) wide = scratch_encode("UTF-16", BYTES(CLEAN));
    assert_fails(read_list(usf_view_slice(usf_buf_view(&wide), 0, wide.len - 3)), USF_MALFORMED,
                 "malformed-fleet-list", "f.csv:4: not valid UTF-16");
}

TEST(needs_one_clear_header_and_a_row)
{
    const char *cases[][2] = {{"", "no row in the first"},
                              {"vin,ecu\n" A ",brake\n", "no row in the first"},
                              {"\nvin,ecu,part,VIN\n", "f.csv:2: two columns are named \"vin\""},
                              {"vin,ecu,part", "no row below the header"}};
    for (size_t i = 0; i < USF_COUNT(cases); i++)
        assert_fails(read_list(usf_view_text(cases[i][0])), USF_MALFORMED, "malformed-fleet-list",
                     cases[i][1]);
}

TEST(limits_the_parts_of_a_vehicle_and_the_length_of_a_row)
{
    USF_OWNED(usf_buf) text = {0};
    assert_ok(usf_buf_printf(&text, &err, "vin,ecu,part\n"));
    for (int i = 0; i < USF_MAX_PARTS; i++)
        assert_ok(usf_buf_printf(&text, &err, A ",ecu%d,fw\n", i));
    assert_ok(read_list(usf_buf_view(&text)));
    assert_ok(usf_buf_printf(&text, &err, A ",one-more,fw\n"));
    assert_fails(read_list(usf_buf_view(&text)), USF_REJECTED, "invalid-fleet-list",
                 "f.csv:2002: vehicle " A " has more parts than the limit");
    assert_ok(usf_buf_printf(&text, &err, "%300000s", "x"));
    assert_fails(read_list(usf_buf_view(&text)), USF_MALFORMED, "malformed-fleet-list",
                 "longer than the limit");
}

static usf_status expect_next_number(void *context, const char *text,
                                     __attribute__((unused)) usf_error *error)
{
    assert_int_equal(strtol(text, NULL, 10), (*(long *)context)++);
    return USF_OK;
}

TEST(sorts_through_temporary_files_and_can_do_it_twice)
{
    const long count = 10007;
    USF_OWNED(usf_sorter) *sorter = NULL;
    assert_ok(usf_sorter_new(1000, &sorter, &err));
    for (long i = 0; i < count; i++) {
        char text[32];
        snprintf(text, sizeof text, "%05ld", i * 7919 % count);
        assert_ok(usf_sorter_add(sorter, text, &err));
    }
    for (int pass = 0; pass < 2; pass++) {
        long next = 0;
        assert_ok(usf_sorter_visit(sorter, expect_next_number, &next, &err));
        assert_int_equal(next, count);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(reads_every_separator_line_end_and_encoding),
        cmocka_unit_test(reads_a_sheet_with_a_title_and_other_columns),
        cmocka_unit_test(reads_files_that_were_joined_and_counts_a_repeated_row_once),
        cmocka_unit_test(lists_every_bad_row_by_line_and_yields_nothing),
        cmocka_unit_test(never_loses_a_row_silently),
        cmocka_unit_test(needs_one_clear_header_and_a_row),
        cmocka_unit_test(limits_the_parts_of_a_vehicle_and_the_length_of_a_row),
        cmocka_unit_test(sorts_through_temporary_files_and_can_do_it_twice),
    };
    return cmocka_run_group_tests(tests, scratch_enter, scratch_leave);
}
