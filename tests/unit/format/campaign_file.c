#include "format/campaign/file.h"
#include "scratch.h"

#define ZEROS "0000000000000000000000000000000000000000000000000000000000000000"
#define GOOD                                                                                       \
    "type: unisuf.campaign.v1\n"                                                                   \
    "name: brakes-8\n"                                                                             \
    "purpose: Wet roads\n"                                                                         \
    "releases: {fw: 8, cal: 3}\n"                                                                  \
    "requires: {app: {from: 41, to: 45}}\n"                                                        \
    "vehicles: all\n"                                                                              \
    "stages:\n"                                                                                    \
    "  - {group: test}\n"                                                                          \
    "  - {percent: 2.5, advance: {installed_percent: 90, after: 2d}}\n"                            \
    "  - {percent: 100}\n"                                                                         \
    "halt: {failed_percent: 0.07, at_least: 3, silent_after: 3h}\n"                                \
    "rxswin: {R13H: 0008}\n"

static usf_error err;
static usf_buf mistakes;
static usf_campaign_file file;

static usf_status find_release(__attribute__((unused)) void *context, const usf_name *part,
                               int64_t version, usf_digest *image, usf_error *error)
{
    *image = (usf_digest){{0}};
    if (usf_name_is(part, "broken"))
        return usf_fail(error, USF_MALFORMED, "invalid-config", "vcm.yaml:3: no such role");
    return version == 99 ? usf_fail(error, USF_NOT_FOUND, "unknown-release", "not published")
                         : USF_OK;
}

static usf_status find_group(__attribute__((unused)) void *context, const usf_name *name,
                             json_t **out, usf_error *error)
{
    if (usf_name_is(name, "x"))
        return usf_fail(error, USF_NOT_FOUND, "unknown-group", "there is no group x");
    return usf_json_keep(out, json_pack("{si ss}", "vehicles", 5000, "digest", ZEROS), error);
}

static void note_mistake(void *log, const usf_error *mistake)
{
    assert_ok(usf_buf_printf(log, &err, "%s\n", mistake->message));
}

static usf_status read_file(usf_view text)
{
    static const usf_campaign_lookups lookups = {find_release, find_group, note_mistake, &mistakes};
    usf_error own;
    keep_seed("campaign_file", text);
    usf_buf_truncate(&mistakes, 0);
    usf_campaign_file_cleanup(&file);
    if (usf_campaign_file_read(scratch_file("c.yaml", text), &lookups, &file, &own) != USF_OK) {
        err = own;
        return usf_failure(&err);
    }
    USF_OWNED(usf_campaign) campaign = {0};
    if (file.request)
        assert_ok(usf_campaign_read_request(file.request, &campaign, &err));
    return usf_campaign_file_check(&file, &err);
}

static usf_status read_changed(const char *from, const char *to)
{
    assert_non_null(strstr(GOOD, from));
    USF_OWNED(usf_buf) text = scratch_replace(BYTES(GOOD), from, to);
    return read_file(usf_buf_view(&text));
}

/* Approvals are for these bytes, so a change to them would void those that wait. */
static void assert_is_the_good_request(void)
{
    USF_OWNED(usf_buf) bytes = {0};
    assert_ok(usf_json_dump(file.request, &bytes, &err));
    assert_string_equal(
        usf_buf_text(&bytes),
        "{\"type\":\"unisuf.campaign.v1\",\"name\":\"brakes-8\",\"purpose\":\"Wet roads\","
        "\"releases\":[{\"part\":\"fw\",\"version\":8,\"image_sha256\":\"" ZEROS "\"},"
        "{\"part\":\"cal\",\"version\":3,\"image_sha256\":\"" ZEROS "\"}],"
        "\"requires\":[{\"part\":\"app\",\"from\":41,\"to\":45}],\"vehicles\":\"all\","
        "\"stages\":[{\"group\":\"test\"},"
        "{\"percent\":2.5,\"advance\":{\"installed_percent\":90,\"after_s\":172800}},"
        "{\"percent\":100}],"
        "\"halt\":{\"failed_percent\":0.07,\"at_least\":3,\"silent_after_s\":10800},"
        "\"rxswin\":{\"R13H\":\"0008\"},"
        "\"groups\":{\"test\":{\"vehicles\":5000,\"digest\":\"" ZEROS "\"}}}");
    assert_int_equal(json_array_size(file.warnings), 0);
}

TEST(gives_the_same_request_however_it_is_written)
{
    const char *changes[][2] = {
        {"\n", "\n"},
        {"\n", " # A comment\r\n"},
        {"name: brakes-8\npurpose: Wet roads\n", "purpose: |\n  Wet roads\nname: 'brakes-8'\n"},
        {"Wet roads", ">\n  Wet\n  roads"},
        {"{from: 41, to: 45}", "{to: '45', from: 41}"},
        {"2.5", "2.50%"},
        {"percent: 100", "percent: 100.0"},
        {"2d", "48h"},
    };
    for (size_t i = 0; i < USF_COUNT(changes); i++) {
        assert_ok(read_changed(changes[i][0], changes[i][1]));
        assert_is_the_good_request();
    }
}

TEST(keeps_a_purpose_as_text)
{
    const char *purposes[][2] = {{"yes", "yes"},
                                 {"007", "007"},
                                 {"=1+1", "=1+1"},
                                 {"'null'", "null"},
                                 {"\"\\e[2J ü\"", "\x1b[2J ü"},
                                 {"|\n  One\n  Two", "One\nTwo"}};
    for (size_t i = 0; i < USF_COUNT(purposes); i++) {
        assert_ok(read_changed("Wet roads", purposes[i][0]));
        assert_string_equal(usf_json_peek(file.request, "purpose"), purposes[i][1]);
    }
}

TEST(names_each_mistake_once_with_its_line)
{
    const char *changes[][3] = {
        {"campaign.v1", "campaign.v2", "1: type: \"unisuf.campaign.v2\" is not one of"},
        {"name: brakes-8\n", "", "1: name: missing"},
        {"brakes-8", "a b", "2: name: \"a b\" is not a name"},
        {"Wet roads", "' '", "3: purpose: it is empty"},
        {"Wet roads", "[a]", "3: purpose: expected a single value"},
        {"{fw: 8, cal: 3}", "{}", "4: releases: it is empty"},
        {"{fw: 8, cal: 3}", "[fw]", "4: releases: expected keys and values"},
        {"fw: 8", "fw: 99", "4: fw: not published"},
        {"fw: 8", "fw: 8.1", "4: fw: \"8.1\" is not a whole number"},
        {"fw: 8", "fw: ", "4: fw: missing"},
        {"fw: 8", "f/w: 8", "4: f/w: \"f/w\" is not a name"},
        {"to: 45", "to: 40", "5: app: no version is from 41 to 40"},
        {"{from: 41, to: 45}", "41", "5: app: expected keys and values, such as `from: ...`"},
        {"{from: 41, to: 45}", "{}", "5: app: it needs `from` or `to`"},
        {"vehicles: all\n", "", "1: vehicles: missing"},
        {"all\n", "x\n", "6: vehicles: there is no group x"},
        {"all\n", "[a, b]\n", "6: vehicles: expected `all`, or the name of one group"},
        {"all\n", "all\ngroups: {}\n", "7: groups: unknown key"},
        {"group: test", "group: x", "8: group: there is no group x"},
        {"group: test", "group: all", "8: group: no group has this name"},
        {"group: test", "group: test, percent: 1", "8: stages: a stage has either"},
        {"group: test", "percent: 2.5", "9: percent: percentages must rise"},
        {"group: test", "percent: 2.51", "9: percent: percentages must rise"},
        {"2.5,", "0,", "9: percent: 0% of the vehicles are none"},
        {"2.5,", "2.555,", "9: percent: \"2.555\" is not a number from 0 to 100"},
        {"2.5,", "100.01,", "9: percent: \"100.01\" is not a number from 0 to 100"},
        {"percent: 2.5", "group: test", "9: group: stage 1 has this group too"},
        {"2d", "2", "9: after: \"2\" is not a duration"},
        {"2d", "1500ms", "9: after: expected whole seconds"},
        {"2d", "366d", "9: after: longer than the limit of 365 days"},
        {"{installed_percent: 90, after: 2d}", "{}", "9: advance: it needs"},
        {"100}", "100, advance: {after: 1d}}", "10: advance: it says when to leave"},
        {"100}", "100}\n  - {group: late}", "11: stages: stage 3 has 100%"},
        {"failed_percent: 0.07, at_least: 3, ", "", "11: halt: it needs failed_percent"},
        {"at_least: 3", "at_least: 0", "11: at_least: \"0\" is not a whole number from 1"},
        {"3h", "0s", "11: silent_after: expected 1s or more"},
        {"0008", "ü", "12: R13H: expected 1 to 64 printable ASCII"},
        {" {R13H: 0008}", "", "12: rxswin: it has no value"},
        {GOOD, "a list", "1: expected keys and values"},
    };
    for (size_t i = 0; i < USF_COUNT(changes); i++) {
        USF_OWNED(char) *message = NULL;
        assert_ok(usf_format(&message, &err, "1 mistake: c.yaml:%s", changes[i][2]));
        assert_fails(read_changed(changes[i][0], changes[i][1]), USF_MALFORMED,
                     "invalid-campaign-file", message);
    }
}

TEST(goes_on_past_a_mistake)
{
    assert_fails(
        read_file(BYTES("type: unisuf.campaign.v1\nname: n\nreleases:\n  fw: 99\n  cal: x\n"
                        "vehicles: all\nstages:\nhalt:\n  at_lest: 3\n")),
        USF_MALFORMED, "invalid-campaign-file", "6 mistakes; the first is c.yaml:1: ");
    assert_string_equal(
        usf_buf_text(&mistakes),
        "c.yaml:1: purpose: missing\n"
        "c.yaml:4: fw: not published\n"
        "c.yaml:5: cal: \"x\" is not a whole number from 0 to 9007199254740991\n"
        "c.yaml:7: stages: it has no value\n"
        "c.yaml:9: at_lest: unknown key; the keys here are: failed_percent at_least silent_after\n"
        "c.yaml:8: halt: it needs failed_percent or at_least\n");
    assert_null(file.request);
}

TEST(tells_other_failures_from_mistakes)
{
    assert_fails(read_changed("fw: 8", "broken: 8"), USF_MALFORMED, "invalid-config", "vcm.yaml");
    assert_int_equal(mistakes.len, 0);
    assert_fails(read_changed("cal: 3", "fw: 3"), USF_MALFORMED, "invalid-campaign-file",
                 "c.yaml:4: the key \"fw\" is given twice");
}

TEST(warns_of_what_is_probably_not_meant)
{
    const char *changes[][3] = {
        {"percent: 100", "percent: 50", "c.yaml:10: stages: the last stage is not 100%"},
        {"app:", "cal:", "c.yaml:5: cal: this part is in the campaign's own set"},
        {"halt:", "#", "c.yaml:1: there is no `halt`"},
    };
    for (size_t i = 0; i < USF_COUNT(changes); i++) {
        assert_ok(read_changed(changes[i][0], changes[i][1]));
        assert_int_equal(json_array_size(file.warnings), 1);
        assert_non_null(strstr(json_string_value(json_array_get(file.warnings, 0)), changes[i][2]));
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(gives_the_same_request_however_it_is_written),
        cmocka_unit_test(keeps_a_purpose_as_text),
        cmocka_unit_test(names_each_mistake_once_with_its_line),
        cmocka_unit_test(goes_on_past_a_mistake),
        cmocka_unit_test(tells_other_failures_from_mistakes),
        cmocka_unit_test(warns_of_what_is_probably_not_meant),
    };
    return cmocka_run_group_tests(tests, scratch_enter, scratch_leave);
}
