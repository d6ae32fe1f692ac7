#include "format/fleet/vin_list.h"
#include "scratch.h"

#define A "WVGZZZ5NZEW000001"
#define B "WVGZZZ5NZEW000002"

static usf_error err;
static usf_buf seen; /* A line for each bad row, or else for each VIN. */

static void note_bad_row(void *log, const usf_error *problem)
{
    assert_ok(usf_buf_printf(log, &err, "%s\n", problem->message));
}

static usf_status read_list(usf_view text)
{
    keep_seed("vin_list", text);
    usf_buf_truncate(&seen, 0);
    return usf_vin_list_read(scratch_file("g.csv", text), note_bad_row, &seen, &seen, &err);
}

TEST(reads_a_column_or_bare_lines_and_counts_a_repeat_once)
{
    const char *lists[] = {
        B "\n" A,
        "\r\n" B "\r\n wvgzzz5nzew000001 \r\n\r\n" B "\r\n",
        "\"" B "\";;\r" A ";;\r",
        "VIN\n" B "\n" A "\nvin\n" A "\n",
        "sep=;\nTest fleet, plant 2\n\nNote;Vin\n\"two\nlines\";" B "\nMüller, A.;" A "\n",
        "vin,ecu,part\n" B ",door,fw\n" A ",brake,fw\n" B ",brake,cal\n",
    };
    const char *encodings[] = {"UTF-8", "CP1252", "UTF-16", "UTF-16BE"};
    for (size_t i = 0; i < USF_COUNT(lists); i++) {
        for (size_t j = 0; j < USF_COUNT(encodings); j++) {
            USF_OWNED(usf_buf) saved = scratch_encode(encodings[j], usf_view_text(lists[i]));
            assert_ok(read_list(usf_buf_view(&saved)));
            assert_string_equal(usf_buf_text(&seen), A "\n" B "\n");
        }
    }
}

TEST(names_every_bad_row_and_yields_nothing)
{
    assert_fails(read_list(BYTES("FIN\n" A "\n\nWVGZZZ5NZEW00000O\n" A "," B "\n1.2E+16\n")),
                 USF_REJECTED, "invalid-vin-list", "4 bad rows; the first is g.csv:1: ");
    assert_string_equal(
        usf_buf_text(&seen),
        "g.csv:1: \"FIN\" is not a VIN: a VIN has 17 letters and digits\n"
        "g.csv:4: \"WVGZZZ5NZEW00000O\" is not a VIN: a VIN never has the letter O\n"
        "g.csv:5: it has 2 cells, and without a header each line holds one VIN\n"
        "g.csv:6: \"1.2E+16\" is not a VIN: a VIN has 17 letters and digits\n");
}

TEST(never_loses_a_vehicle_silently)
{
    const char *lists[][2] = {
        {A "\nvin\n" B "\n", "g.csv:1: this vehicle is above the header"},
        {"vin\n" A "," B "\n", "g.csv:2: it has 2 cells, and the header has 1"},
        {"vin,note\n" A ",\n," B "\n", "g.csv:3: vin: the cell is empty"},
        {"vin,note\n" A ",\"open\n" B ",shut\"\n", "g.csv:2: a quote is not closed"},
        {"WVG123\n", "g.csv:1: \"WVG123\" is not a VIN"},
    };
    for (size_t i = 0; i < USF_COUNT(lists); i++)
        assert_fails(read_list(usf_view_text(lists[i][0])), USF_REJECTED, "invalid-vin-list",
                     lists[i][1]);
}

TEST(refuses_an_empty_list_and_another_kind_of_file)
{
    const char *lists[][2] = {
        {"", "it is empty"},
        {"\r\n \r\n", "it is empty"},
        {"vin\n\n", "no row below the header"},
        {"vin;VIN\n" A ";" B "\n", "two columns are named"},
        {"chassis,plant\n" A ",2\n", "names the column vin"},
    };
    for (size_t i = 0; i < USF_COUNT(lists); i++)
        assert_fails(read_list(usf_view_text(lists[i][0])), USF_MALFORMED, "malformed-vin-list",
                     lists[i][1]);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(reads_a_column_or_bare_lines_and_counts_a_repeat_once),
        cmocka_unit_test(names_every_bad_row_and_yields_nothing),
        cmocka_unit_test(never_loses_a_vehicle_silently),
        cmocka_unit_test(refuses_an_empty_list_and_another_kind_of_file),
    };
    return cmocka_run_group_tests(tests, scratch_enter, scratch_leave);
}
