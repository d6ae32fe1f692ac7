#include "format/campaign/group.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#define VIN_SIZE (USF_GROUP_LINE_SIZE - 1)
#define BLOCK_SIZE ((size_t)USF_GROUP_BLOCK_VEHICLES * USF_GROUP_LINE_SIZE)

static usf_status hash_block(usf_view lines, usf_digest *out, usf_error *err)
{
    const usf_view fields[] = {usf_view_text("unisuf.group-block.v1"), lines};
    return usf_sha256_fields(fields, USF_COUNT(fields), out, err);
}

static usf_status hash_pair(usf_digest left, usf_digest right, usf_digest *out, usf_error *err)
{
    const usf_view fields[] = {usf_view_text("unisuf.group-node.v1"), usf_view_array(left.bytes),
                               usf_view_array(right.bytes)};
    return usf_sha256_fields(fields, USF_COUNT(fields), out, err);
}

/* The count fixes the tree's shape and each block's size, so a group cannot hide more vehicles than
 * its approvers were told of. */
static usf_status hash_group(int64_t vehicles, usf_digest root, usf_digest *out, usf_error *err)
{
    char count[24];
    snprintf(count, sizeof count, "%" PRId64, vehicles);
    const usf_view fields[] = {usf_view_text("unisuf.group.v1"), usf_view_text(count),
                               usf_view_array(root.bytes)};
    return usf_sha256_fields(fields, USF_COUNT(fields), out, err);
}

size_t usf_members_block_count(const usf_members *members)
{
    return ((size_t)members->vehicles + USF_GROUP_BLOCK_VEHICLES - 1) / USF_GROUP_BLOCK_VEHICLES;
}

static usf_status check_lines(usf_view lines, usf_error *err)
{
    for (size_t at = 0; at < lines.len; at += USF_GROUP_LINE_SIZE) {
        usf_view line = usf_view_slice(lines, at, USF_GROUP_LINE_SIZE);
        usf_vin given = {{0}};
        usf_vin parsed;
        bool is_line = line.len == USF_GROUP_LINE_SIZE && line.data[VIN_SIZE] == '\n';
        if (is_line)
            memcpy(given.text, line.data, VIN_SIZE);
        if (!is_line || usf_vin_parse(given.text, &parsed, err) != USF_OK ||
            !usf_vin_equal(&given, &parsed) ||
            (at && memcmp(line.data - USF_GROUP_LINE_SIZE, line.data, VIN_SIZE) >= 0))
            return usf_fail(err, USF_REJECTED, "invalid-group",
                            "a group's VINs must be in upper case, sorted, and each there once");
    }
    return USF_OK;
}

static usf_status refuse_block(const usf_group_block *block, usf_error *err)
{
    return usf_fail(err, USF_REJECTED, "invalid-group",
                    "block %" PRId64 " does not belong to the group with this digest",
                    block->index);
}

usf_status usf_group_block_verify(const usf_group_block *block, const usf_members *members,
                                  usf_error *err)
{
    size_t width = usf_members_block_count(members);
    size_t index = (size_t)block->index;
    if (members->vehicles < 1 || members->vehicles > USF_MAX_GROUP_VEHICLES || index >= width)
        return refuse_block(block, err);
    size_t rest = (size_t)members->vehicles * USF_GROUP_LINE_SIZE - index * BLOCK_SIZE;
    if (block->lines.len != (rest < BLOCK_SIZE ? rest : BLOCK_SIZE))
        return refuse_block(block, err);
    USF_TRY(check_lines(block->lines, err));

    usf_digest node;
    usf_view path = block->path;
    USF_TRY(hash_block(block->lines, &node, err));
    for (; width > 1; index /= 2, width = (width + 1) / 2) {
        usf_digest sibling;
        if ((index ^ 1) >= width)
            continue;
        if (path.len < sizeof sibling.bytes)
            return refuse_block(block, err);
        memcpy(sibling.bytes, path.data, sizeof sibling.bytes);
        path = usf_view_slice(path, sizeof sibling.bytes, SIZE_MAX);
        USF_TRY(index % 2 ? hash_pair(sibling, node, &node, err)
                          : hash_pair(node, sibling, &node, err));
    }
    USF_TRY(hash_group(members->vehicles, node, &node, err));
    return path.len == 0 && usf_digest_equal(&node, &members->digest) ? USF_OK
                                                                      : refuse_block(block, err);
}

bool usf_group_block_has(const usf_group_block *block, const usf_vin *vin)
{
    for (size_t at = 0; at < block->lines.len; at += USF_GROUP_LINE_SIZE)
        if (usf_view_equal(usf_view_slice(block->lines, at, VIN_SIZE), usf_view_text(vin->text)))
            return true;
    return false;
}

void usf_group_tree_cleanup(usf_group_tree *tree)
{
    free(tree->nodes.items);
    *tree = (usf_group_tree){0};
}

usf_status usf_group_tree_make(usf_view lines, usf_group_tree *out, usf_error *err)
{
    if (lines.len == 0)
        return usf_fail(err, USF_REJECTED, "invalid-group", "a group needs a vehicle");
    if (lines.len / USF_GROUP_LINE_SIZE > USF_MAX_GROUP_VEHICLES)
        return usf_fail(err, USF_TOO_LARGE, "too-many",
                        "a group has more vehicles than the limit of %d", USF_MAX_GROUP_VEHICLES);
    USF_TRY(check_lines(lines, err));
    out->lines = lines;
    out->members.vehicles = (int64_t)(lines.len / USF_GROUP_LINE_SIZE);

    usf_digest node = {{0}};
    for (size_t at = 0; at < lines.len; at += BLOCK_SIZE) {
        USF_TRY(hash_block(usf_view_slice(lines, at, BLOCK_SIZE), &node, err));
        USF_TRY(usf_list_push(&out->nodes, node, err));
    }
    /* A level's last node moves up unchanged if it has no sibling. */
    for (size_t first = 0, end = out->nodes.count; end - first > 1;
         first = end, end = out->nodes.count) {
        for (size_t i = first; i < end; i += 2) {
            node = out->nodes.items[i];
            if (i + 1 < end)
                USF_TRY(hash_pair(node, out->nodes.items[i + 1], &node, err));
            USF_TRY(usf_list_push(&out->nodes, node, err));
        }
    }
    return hash_group(out->members.vehicles, node, &out->members.digest, err);
}

usf_status usf_group_tree_block(const usf_group_tree *tree, size_t index, usf_buf *path,
                                usf_group_block *out, usf_error *err)
{
    *out = (usf_group_block){(int64_t)index,
                             usf_view_slice(tree->lines, index * BLOCK_SIZE, BLOCK_SIZE)};
    const usf_digest *level = tree->nodes.items;
    for (size_t width = usf_members_block_count(&tree->members); width > 1;
         level += width, index /= 2, width = (width + 1) / 2)
        if ((index ^ 1) < width)
            USF_TRY(usf_buf_append(path, usf_view_array(level[index ^ 1].bytes), err));
    out->path = usf_buf_view(path);
    return USF_OK;
}
