/* The digests and the count within a percentage come from tests/system/support/campaigns.py, which
 * shares no code with the product. */
#include "format/approval/campaign_account.h"
#include "format/campaign/admission.h"
#include "scratch.h"

#include <stdio.h>

#define DIGEST_OF_130 "7a9549d76aab2c6abbde631f33ae44bbdf2696f571b4b2bf72ba562a09efa658"
#define DIGEST_OF_2 "49c5387d053cbfd2461bbee7987ef44b76cd7923b0840a7d58d0c99f4e587bb8"
#define REQUEST                                                                                    \
    "{'type':'unisuf.campaign.v1','name':'brakes-8','purpose':'Wet\\nroads',"                      \
    "'releases':[{'part':'fw','version':8,'image_sha256':'" DIGEST_OF_130 "'}],"                   \
    "'requires':[{'part':'app','from':41}],'vehicles':'all',"                                      \
    "'stages':[{'group':'test'},{'percent':2.5,'advance':{'after_s':60}},{'percent':100}],"        \
    "'halt':{'failed_percent':5},'rxswin':{'R13H':'B8'},"                                          \
    "'groups':{'test':{'vehicles':2,'digest':'" DIGEST_OF_2 "',"                                   \
    "'vins':['WVG00000000000000','WVG00000000000001']}}}"

static usf_error err;

static usf_buf make_lines(int count)
{
    usf_buf lines = {0};
    for (int i = 0; i < count; i++)
        assert_ok(usf_buf_printf(&lines, &err, "WVG%014d\n", i));
    return lines;
}

static json_t *parse_changed(const char *from, const char *to)
{
    json_t *request = NULL;
    assert_non_null(strstr(REQUEST, from));
    USF_OWNED(usf_buf) changed = scratch_replace(BYTES(REQUEST), from, to);
    USF_OWNED(usf_buf) text = scratch_replace(usf_buf_view(&changed), "'", "\"");
    keep_seed("campaign", usf_buf_view(&text));
    assert_ok(usf_json_parse(usf_buf_view(&text), &request, &err));
    return request;
}

static usf_status read_changed(const char *from, const char *to, usf_campaign *out)
{
    USF_OWNED(json_t) *request = parse_changed(from, to);
    usf_campaign_cleanup(out);
    return usf_campaign_read_request(request, out, &err);
}

TEST(proves_each_block_of_a_group_of_any_size)
{
    const int sizes[] = {1, 63, 64, 65, 128, 129, 320, 449};
    for (size_t i = 0; i < USF_COUNT(sizes); i++) {
        USF_OWNED(usf_buf) lines = make_lines(sizes[i]);
        USF_OWNED(usf_group_tree) tree = {0};
        size_t covered = 0;
        assert_ok(usf_group_tree_make(usf_buf_view(&lines), &tree, &err));
        for (size_t index = 0; index < usf_members_block_count(&tree.members); index++) {
            USF_OWNED(usf_buf) path = {0};
            usf_group_block block;
            assert_ok(usf_group_tree_block(&tree, index, &path, &block, &err));
            assert_ok(usf_group_block_verify(&block, &tree.members, &err));
            assert_int_equal(usf_group_block_has(&block, &(usf_vin){"WVG00000000000064"}),
                             index == 1);
            covered += block.lines.len;
        }
        assert_int_equal(covered, lines.len);
    }
}

static void keep_block(const usf_group_block *block)
{
    USF_OWNED(usf_buf) seed = {0};
    assert_ok(usf_buf_append_uint(&seed, (uint64_t)block->index << 8 | block->path.len, 2, &err));
    assert_ok(usf_buf_append(&seed, block->path, &err));
    assert_ok(usf_buf_append(&seed, block->lines, &err));
    keep_seed("group", usf_buf_view(&seed));
}

#define assert_foreign(members, ...)                                                               \
    assert_fails(usf_group_block_verify(&(usf_group_block){__VA_ARGS__}, members, &err),           \
                 USF_REJECTED, "invalid-group", "")

TEST(refuses_a_block_that_is_changed_or_moved)
{
    USF_OWNED(usf_buf) lines = make_lines(130);
    USF_OWNED(usf_group_tree) tree = {0};
    const usf_members *members = &tree.members;
    assert_ok(usf_group_tree_make(usf_buf_view(&lines), &tree, &err));
    assert_string_equal(usf_digest_hex(&members->digest).text, DIGEST_OF_130);
    for (size_t index = 0; index < 3; index++) {
        USF_OWNED(usf_buf) path = {0};
        usf_group_block b;
        assert_ok(usf_group_tree_block(&tree, index, &path, &b, &err));
        keep_block(&b);
        for (int64_t other = -1; other <= 4; other++)
            if (other != b.index)
                assert_foreign(members, other, b.lines, b.path);
        assert_foreign(members, b.index, b.lines, usf_view_slice(b.path, 32, SIZE_MAX));
        assert_foreign(members, b.index, usf_view_slice(b.lines, 18, SIZE_MAX), b.path);
        usf_members fewer = {129, members->digest};
        assert_foreign(&fewer, b.index, b.lines, b.path);

        USF_OWNED(usf_buf) others = scratch_replace(b.lines, "WVG", "WVH");
        assert_foreign(members, b.index, usf_buf_view(&others), b.path);
        assert_ok(usf_buf_append(&path, usf_view_array(members->digest.bytes), &err));
        assert_foreign(members, b.index, b.lines, usf_buf_view(&path));
    }
}

TEST(makes_a_group_only_of_sorted_vins)
{
    const char *texts[] = {"", "WVG00000000000001", "wvg00000000000001\n",
                           "WVG00000000000001\nWVG00000000000001\n",
                           "WVG00000000000002\nWVG00000000000001\n"};
    for (size_t i = 0; i < USF_COUNT(texts); i++) {
        USF_OWNED(usf_group_tree) tree = {0};
        assert_fails(usf_group_tree_make(usf_view_text(texts[i]), &tree, &err), USF_REJECTED,
                     "invalid-group", "");
    }
}

TEST(refuses_what_an_approver_would_not_see_or_that_cannot_run)
{
    const char *changes[][4] = {
        {"'vehicles':'all'", "'vehicles':'all','also':1", "malformed-member", "\"also\""},
        {"'version':8", "'version':8,'also':1", "malformed-member", "\"also\""},
        {"'from':41", "'from':41,'also':1", "malformed-member", "\"also\""},
        {"'after_s':60", "'after_s':60,'also':1", "malformed-member", "\"also\""},
        {"'failed_percent':5", "'also':1", "malformed-member", "\"also\""},
        {"'group':'test'", "'group':'test','percent':100", "malformed-member", "\"percent\""},
        {"2.5", "2.501", "malformed-member", "two decimals"},
        {"'B8'", "'B8\\n'", "malformed-member", "printable"},
        {",'vins':['WVG00000000000000','WVG00000000000001']", "", "malformed-member", "vins"},
        {"WVG00000000000001", "WVG00000000000002", "invalid-group", "not the VINs of its digest"},
        {"'vehicles':2", "'vehicles':1001", "invalid-group", "not the VINs of its digest"},
        {"'vehicles':'all'", "'vehicles':'other'", "invalid-campaign", "not in \"groups\""},
        {"'from':41", "'from':41,'to':40", "invalid-campaign", "\"to\" must be from 41"},
        {"'percent':100", "'percent':2.5", "invalid-campaign", "adds no vehicle"},
        {",{'percent':100}", "", "invalid-campaign", "the last stage"},
        {"Wet\\nroads", "", "invalid-campaign", "\"purpose\""},
    };
    USF_OWNED(usf_campaign) campaign = {0};
    for (size_t i = 0; i < USF_COUNT(changes); i++)
        assert_fails(read_changed(changes[i][0], changes[i][1], &campaign),
                     *changes[i][2] == 'm' ? USF_MALFORMED : USF_REJECTED, changes[i][2],
                     changes[i][3]);
}

static int64_t find_stage(const usf_campaign *campaign, int number, bool is_member)
{
    usf_vin vin;
    int64_t stage = 0;
    usf_members members = campaign->groups.items[0].members;
    snprintf(vin.text, sizeof vin.text, "WVG%014d", number);
    assert_ok(usf_campaign_find_stage(campaign, &vin, &(usf_memberships){&members, is_member},
                                      &stage, &err));
    return stage;
}

TEST(puts_a_vehicle_in_the_first_stage_that_reaches_it)
{
    USF_OWNED(usf_campaign) campaign = {0};
    int counts[4] = {0};
    assert_ok(read_changed("all", "all", &campaign));
    for (int i = 0; i < 2000; i++)
        counts[find_stage(&campaign, i, false)]++;
    assert_int_equal(counts[2], 46);
    assert_int_equal(counts[3], 2000 - counts[2]);
    assert_int_equal(find_stage(&campaign, 0, true), 1);

    assert_ok(read_changed("'all'", "'test'", &campaign));
    assert_int_equal(find_stage(&campaign, 0, true), 1);
    assert_int_equal(find_stage(&campaign, 0, false), 0);
}

TEST(an_admission_keeps_the_campaign_without_its_vins)
{
    USF_OWNED(usf_admission) made = {.admitted = 1800000000};
    USF_OWNED(usf_admission) read = {0};
    USF_OWNED(usf_buf) text = {0};
    made.people = json_pack("{ss s[s]}", "requester", "alice", "approvers", "bob");
    assert_ok(read_changed("all", "all", &made.campaign));
    assert_ok(usf_admission_write(&made, &text, &err));
    keep_seed("campaign", usf_buf_view(&text));
    assert_null(strstr(usf_buf_text(&text), "WVG"));
    assert_ok(usf_admission_read(usf_buf_view(&text), &read, &err));
    assert_true(json_equal(read.campaign.document, made.campaign.document));
    assert_true(json_equal(read.people, made.people));
    assert_int_equal(read.admitted, made.admitted);
    assert_int_equal(read.campaign.stages.items[1].share, 250);
}

TEST(the_account_changes_with_each_value_of_the_request)
{
    const char *changes[][2] = {
        {"brakes-8", "brakes-9"},
        {"Wet", "Dry"},
        {"'fw'", "'cal'"},
        {":8", ":9"},
        {"'app'", "'ui'"},
        {":41", ":42"},
        {":41", ":41,'to':50"},
        {"'all'", "'test'"},
        {"2.5", "2.05"},
        {":60", ":61"},
        {":100", ":99"},
        {":60", ":60,'installed_percent':1"},
        {":5}", ":6}"},
        {":5}", ":5,'at_least':2}"},
        {"B8", "B9"},
        {":5}", ":5,'silent_after_s':1}"},
        {"R13H", "R79"},
        {DIGEST_OF_130, DIGEST_OF_2},
    };
    USF_OWNED(json_t) *request = parse_changed("all", "all");
    USF_OWNED(json_t) *account = json_array();
    assert_ok(usf_account_of_start("", request, account, &err));
    assert_string_equal(json_string_value(json_array_get(account, 1)), "Purpose: Wet?roads");
    for (size_t i = 0; i < USF_COUNT(changes); i++) {
        USF_OWNED(json_t) *changed = parse_changed(changes[i][0], changes[i][1]);
        USF_OWNED(json_t) *other = json_array();
        assert_ok(usf_account_of_start("", changed, other, &err));
        assert_false(json_equal(account, other));
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(proves_each_block_of_a_group_of_any_size),
        cmocka_unit_test(refuses_a_block_that_is_changed_or_moved),
        cmocka_unit_test(makes_a_group_only_of_sorted_vins),
        cmocka_unit_test(refuses_what_an_approver_would_not_see_or_that_cannot_run),
        cmocka_unit_test(puts_a_vehicle_in_the_first_stage_that_reaches_it),
        cmocka_unit_test(an_admission_keeps_the_campaign_without_its_vins),
        cmocka_unit_test(the_account_changes_with_each_value_of_the_request),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
