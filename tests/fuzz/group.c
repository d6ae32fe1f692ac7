/* Blocks of a group. The input is a byte for the index, a byte for the length of the path, the
 * path, and the lines. Only the true blocks of a known group may pass as its own. */
#include "format/campaign/group.h"
#include "fuzz.h"

/* tests/unit/format/campaign.c makes the seeds from the same group. */
#define KNOWN_VEHICLES 130

static const usf_group_tree *known_group(void)
{
    static usf_buf lines;
    static usf_group_tree tree;
    if (lines.len)
        return &tree;
    for (int i = 0; i < KNOWN_VEHICLES; i++)
        require(usf_buf_printf(&lines, &err, "WVG%014d\n", i) == USF_OK);
    require(usf_group_tree_make(usf_buf_view(&lines), &tree, &err) == USF_OK);
    return &tree;
}

static void require_true_block(const usf_group_tree *tree, const usf_group_block *given)
{
    USF_OWNED(usf_buf) path = {0};
    usf_group_block block;
    require(usf_group_tree_block(tree, (size_t)given->index, &path, &block, &err) == USF_OK);
    require(usf_view_equal(block.lines, given->lines) && usf_view_equal(block.path, given->path));
}

static void require_own_blocks_pass(usf_view lines)
{
    USF_OWNED(usf_group_tree) tree = {0};
    if (!accepted(usf_group_tree_make(lines, &tree, &err)))
        return;
    for (size_t i = 0; i < usf_members_block_count(&tree.members); i++) {
        USF_OWNED(usf_buf) path = {0};
        usf_group_block block;
        require(usf_group_tree_block(&tree, i, &path, &block, &err) == USF_OK);
        require(usf_group_block_verify(&block, &tree.members, &err) == USF_OK);
    }
}

void fuzz_one(usf_view input)
{
    if (input.len < 2)
        return;
    size_t path_len = input.data[1];
    usf_group_block block = {(int8_t)input.data[0], usf_view_slice(input, 2 + path_len, SIZE_MAX),
                             usf_view_slice(input, 2, path_len)};
    if (accepted(usf_group_block_verify(&block, &known_group()->members, &err)))
        require_true_block(known_group(), &block);
    require_own_blocks_pass(block.lines);
}
