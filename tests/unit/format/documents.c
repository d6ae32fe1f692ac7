#include "format/documents/documents.h"
#include "scratch.h"

#define ID "000102030405060708090a0b0c0d0e0f"
#define ITEM "\"part\":\"fw\",\"version\":7"
#define MANIFEST                                                                                   \
    "{\"type\":\"unisuf.software.v1\"," ITEM ",\"label\":\"2.4\",\"size\":9,\"sha256\":\"" ID ID   \
    "\"}"
#define ORDER                                                                                      \
    "{\"type\":\"unisuf.order.v1\",\"vin\":\"WVGZZZ5NZEW000001\",\"nonce\":\"" ID "\","            \
    "\"expires\":\"2027-01-05T12:00:00Z\",\"ecus\":[{\"name\":\"brake\"," ITEM                     \
    "},{\"name\":\"door\"," ITEM "}],"                                                             \
    "\"accepts\":{\"suites\":[\"rsa-oaep-sha1\"]}}"
#define LIST                                                                                       \
    "{\"type\":\"unisuf.software-list.v1\",\"items\":[{\"ecu\":\"brake\"," ITEM                    \
    "},{\"ecu\":\"door\"," ITEM "}]}"
#define FILE_AT(url) "\"url\":\"" url "\",\"size\":9,\"sha256\":\"" ID ID "\""
#define DOWNLOAD                                                                                   \
    "{\"type\":\"unisuf.download.v1\",\"files\":[{" ITEM                                           \
    "," FILE_AT("https://a/b") "},{\"part\":\"fw\",\"version\":8," FILE_AT("file:///c") "}]}"
#define KEYS "\"software_key\":\"" ID "\",\"unlock_key\":\"" ID "\""
#define INSTALL                                                                                    \
    "{\"type\":\"unisuf.install.v1\",\"steps\":[{\"ecu\":\"brake\"," ITEM "," KEYS                 \
    "},{\"ecu\":\"door\"," ITEM "," KEYS ",\"keys\":{\"secoc\":\"" ID "\"}}]}"

static usf_error err;

/* Each reads a document and writes it again. */
typedef usf_status copier(usf_view json, usf_buf *out);

static usf_status copy_manifest(usf_view json, usf_buf *out)
{
    usf_manifest manifest;
    USF_TRY(usf_manifest_read(json, &manifest, &err));
    return usf_buf_printf(out, &err, "%s %d '%s' %d %.4s", manifest.part.text,
                          (int)manifest.version, manifest.label, (int)manifest.size,
                          usf_digest_hex(&manifest.sha256).text);
}

static usf_status copy_order(usf_view json, usf_buf *out)
{
    USF_OWNED(usf_order) order = {0};
    USF_TRY(usf_order_read(json, &order, &err));
    return usf_order_write(&order, out, &err);
}

static usf_status copy_list(usf_view json, usf_buf *out)
{
    USF_OWNED(usf_items) items = {0};
    USF_TRY(usf_software_list_read(json, &items, &err));
    USF_OWNED(usf_sets) sets = {0};
    USF_TRY(usf_software_list_read_sets(json, &sets, &err));
    return usf_software_list_write(&items, &sets, out, &err);
}

static usf_status copy_download(usf_view json, usf_buf *out)
{
    USF_OWNED(usf_downloads) files = {0};
    USF_TRY(usf_downloads_read(json, &files, &err));
    return usf_downloads_write(&files, out, &err);
}

static usf_status copy_install(usf_view json, usf_buf *out)
{
    USF_OWNED(usf_install_steps) steps = {0};
    USF_TRY(usf_install_read(json, &steps, &err));
    return usf_install_write(&steps, out, &err);
}

/* Copies the document after a replacement in it, and compares the copy. */
static usf_status copy_changed(copier *copy, const char *json, const char *from, const char *to,
                               const char *expected)
{
    USF_OWNED(usf_buf) changed = scratch_replace(usf_view_text(json), from, to);
    keep_seed("documents", usf_buf_view(&changed));
    USF_OWNED(usf_buf) out = {0};
    USF_TRY(copy(usf_buf_view(&changed), &out));
    assert_string_equal(usf_buf_text(&out), expected);
    return USF_OK;
}

#define assert_refused(copy, json, from, to, status, code, text)                                   \
    assert_fails(copy_changed(copy, json, from, to, "a refusal"), status, code, text)

static const struct {
    copier *copy;
    const char *json;
    const char *expected;
} documents[] = {{copy_manifest, MANIFEST, "fw 7 '2.4' 9 0001"},
                 {copy_order, ORDER, ORDER},
                 {copy_list, LIST, LIST},
                 {copy_download, DOWNLOAD, DOWNLOAD},
                 {copy_install, INSTALL, INSTALL}};

TEST(reads_the_same_whatever_the_layout_and_unknown_members)
{
    const char *changes[][2] = {{",", ","},
                                {",", " ,\r\n\t"},
                                {"{\"type", "\xef\xbb\xbf{\"type"},
                                {"\"part\"", "\"later\":[{}],\"part\""},
                                {"0a0b", "0A0B"}};
    for (size_t i = 0; i < USF_COUNT(documents); i++)
        for (size_t j = 0; j < USF_COUNT(changes); j++)
            assert_ok(copy_changed(documents[i].copy, documents[i].json, changes[j][0],
                                   changes[j][1], documents[i].expected));
}

TEST(refuses_another_type_and_another_version)
{
    for (size_t i = 0; i < USF_COUNT(documents); i++) {
        assert_refused(documents[i].copy, documents[i].json, ".v1", ".v9", USF_REJECTED,
                       "wrong-document-type", ".v9\"");
        assert_refused(documents[i].copy, documents[(i + 1) % USF_COUNT(documents)].json, ",", ",",
                       USF_REJECTED, "wrong-document-type", "was expected");
    }
}

TEST(refuses_what_is_listed_twice)
{
    assert_refused(copy_order, ORDER, "door", "brake", USF_REJECTED, "duplicate-part", "ecus[1]");
    assert_refused(copy_list, LIST, "door", "brake", USF_REJECTED, "duplicate-part", "items[1]");
    assert_refused(copy_install, INSTALL, "door", "brake", USF_REJECTED, "duplicate-part", "brake");
    assert_refused(copy_download, DOWNLOAD, ":8", ":7", USF_REJECTED, "duplicate-part", "files[1]");
}

TEST(names_the_member_that_is_wrong)
{
    assert_refused(copy_order, ORDER, ":7", ":\"7\"", USF_MALFORMED, "malformed-member",
                   "ecus[0]: \"version\"");
    assert_refused(copy_order, ORDER, "door", "../door", USF_REJECTED, "invalid-name",
                   "ecus[1]: \"name\"");
    assert_refused(copy_order, ORDER, "00Z", "00", USF_MALFORMED, "malformed-time", "\"expires\"");
    assert_refused(copy_order, ORDER, "{\"suites\":[\"rsa-oaep-sha1\"]}", "[]", USF_MALFORMED,
                   "malformed-member", "\"accepts\"");
    assert_refused(copy_manifest, MANIFEST, ":9", ":0", USF_REJECTED, "empty-image", "\"size\"");
    assert_refused(copy_manifest, MANIFEST, "\"fw", "\"unisuf.fw", USF_REJECTED, "reserved-part",
                   "\"part\"");
    assert_refused(copy_download, DOWNLOAD, "a/b", "a/\\r\\nb", USF_MALFORMED, "malformed-member",
                   "\"url\"");
    assert_refused(copy_install, INSTALL, "secoc", "a b", USF_REJECTED, "invalid-name", "\"keys\"");
}

TEST(an_order_may_have_any_time_zone_and_suites_that_we_do_not_know)
{
    assert_ok(copy_changed(copy_order, ORDER, "12:00:00Z", "13:00:00.7+01:00", ORDER));
    assert_ok(copy_changed(copy_order, ORDER, "[\"rsa", "[\"ml-kem-768\",\"rsa", ORDER));
    USF_OWNED(usf_buf) silent = scratch_replace(BYTES(ORDER), "accepts", "other");
    USF_OWNED(usf_order) order = {0};
    assert_ok(usf_order_read(usf_buf_view(&silent), &order, &err));
    assert_int_equal(order.accepts, 0xf);
    assert_ok(copy_changed(copy_manifest, MANIFEST, "\"2.4\"", "null", "fw 7 '' 9 0001"));
}

static usf_status copy_whole_manifest(usf_view json, usf_buf *out)
{
    usf_manifest manifest;
    USF_TRY(usf_manifest_read(json, &manifest, &err));
    return usf_manifest_write(&manifest, out, &err);
}

TEST(only_a_manifest_of_version_2_lists_hardware)
{
#define FITTING(version, hardware)                                                                 \
    "{\"type\":\"unisuf.software." version "\"," ITEM ",\"size\":9,\"sha256\":\"" ID ID            \
    "\"" hardware "}"
    const char *fitting = FITTING("v2", ",\"hardware\":[\"8W0 907\",\"B\"]");
    copier *copy = copy_whole_manifest;
    assert_ok(copy_changed(copy, fitting, "\"B\"", "\"B\",\"B\"", fitting));
    assert_ok(copy_changed(copy, fitting, "v2", "v1", FITTING("v1", "")));
    assert_refused(copy, fitting, "hardware", "other", USF_MALFORMED, "malformed-member",
                   "hardware");
    assert_refused(copy, fitting, "\"8W0 907\",\"B\"", "", USF_MALFORMED, "malformed-member",
                   "at least one");
    const char *bad[] = {"\"\"", "\" B\"", "\"B \"", "\"A\\nB\"", "\"\\u00dc\"", "7"};
    for (size_t i = 0; i < USF_COUNT(bad); i++)
        assert_refused(copy, fitting, "\"B\"", bad[i], USF_MALFORMED, "malformed-member",
                       "hardware[1]");
}

TEST(a_hardware_number_fits_only_as_a_whole)
{
    assert_true(usf_hardware_fits("AB\nC D\n", &(usf_hardware){"C D"}));
    assert_true(usf_hardware_fits("", &(usf_hardware){""}));
    const usf_hardware others[] = {{""}, {"A"}, {"B"}, {"ab"}, {"ABC"}};
    for (size_t i = 0; i < USF_COUNT(others); i++)
        assert_false(usf_hardware_fits("AB\nC D\n", &others[i]));
}

TEST(what_an_order_declares_in_another_form_counts_as_absent)
{
    const char *declared =
        "],\"sets\":true,\"ecus\":{\"door\":{\"hardware\":\"B\",\"downloads\":2}}}";
    USF_OWNED(usf_buf) full = scratch_replace(BYTES(ORDER), "]}", declared);
    assert_ok(copy_changed(copy_order, ORDER, "]}", declared, usf_buf_text(&full)));
    const char *others[] = {"],\"sets\":1,\"ecus\":[1]}", "],\"ecus\":{\"door\":\"B\"}}",
                            "],\"ecus\":{\"door\":{\"hardware\":\" \",\"downloads\":\"2\"}}}",
                            "],\"ecus\":{\"radio\":{\"hardware\":\"B\"}}}"};
    for (size_t i = 0; i < USF_COUNT(others); i++)
        assert_ok(copy_changed(copy_order, ORDER, "]}", others[i], ORDER));
    assert_ok(copy_changed(copy_order, ORDER, "\"part\"", "\"hardware\":\"B\",\"part\"", ORDER));
}

TEST(a_list_s_sets_and_items_must_agree)
{
#define SET "{\"name\":\"s\",\"purpose\":\"a\\n$(b)\"}"
    const char *list = "{\"type\":\"unisuf.software-list.v1\",\"items\":[{\"ecu\":\"brake\"," ITEM
                       "},{\"ecu\":\"door\"," ITEM ",\"set\":\"s\"}],\"sets\":[" SET "]}";
    assert_ok(copy_changed(copy_list, list, ",", ",", list));
    assert_refused(copy_list, list, SET, "", USF_MALFORMED, "malformed-member", "is not in");
    assert_refused(copy_list, list, SET, SET "," SET, USF_MALFORMED, "malformed-member", "twice");
    assert_refused(copy_list, list, "\"set\"", "\"x\"", USF_MALFORMED, "malformed-member",
                   "no item");
}

TEST(limits_the_entries_of_a_list)
{
    USF_OWNED(usf_items) items = {0};
    for (int i = 0; i <= USF_MAX_PARTS; i++) {
        usf_item item = {.part = {"fw"}};
        snprintf(item.ecu.text, sizeof item.ecu.text, "%d", i);
        assert_ok(usf_list_push(&items, item, &err));
    }
    USF_OWNED(usf_buf) over = {0};
    USF_OWNED(usf_buf) most = {0};
    assert_ok(usf_software_list_write(&items, &(usf_sets){0}, &over, &err));
    items.count--;
    assert_ok(usf_software_list_write(&items, &(usf_sets){0}, &most, &err));
    assert_ok(copy_changed(copy_list, usf_buf_text(&most), "[", "[", usf_buf_text(&most)));
    assert_refused(copy_list, usf_buf_text(&over), "[", "[", USF_TOO_LARGE, "too-many", "2000");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(reads_the_same_whatever_the_layout_and_unknown_members),
        cmocka_unit_test(refuses_another_type_and_another_version),
        cmocka_unit_test(refuses_what_is_listed_twice),
        cmocka_unit_test(names_the_member_that_is_wrong),
        cmocka_unit_test(an_order_may_have_any_time_zone_and_suites_that_we_do_not_know),
        cmocka_unit_test(only_a_manifest_of_version_2_lists_hardware),
        cmocka_unit_test(a_hardware_number_fits_only_as_a_whole),
        cmocka_unit_test(what_an_order_declares_in_another_form_counts_as_absent),
        cmocka_unit_test(a_list_s_sets_and_items_must_agree),
        cmocka_unit_test(limits_the_entries_of_a_list),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
