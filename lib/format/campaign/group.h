/* The members of a group of vehicles, as a hash tree. A campaign names a group by the tree's
 * digest, so an approval covers each member, and a service can check one vehicle without reading
 * the others or trusting the database.
 *
 * The VINs are sorted, each is followed by a line feed, and the text is cut into blocks of 64.
 * docs/reference/formats.md gives the hashes. */
#pragma once

#include "base/digest.h"
#include "base/names.h"

#define USF_MAX_GROUP_VEHICLES 2000000
#define USF_GROUP_BLOCK_VEHICLES 64
#define USF_GROUP_LINE_SIZE 18

/* Stands for one list of vehicles. */
typedef struct {
    int64_t vehicles;
    usf_digest digest;
} usf_members;

size_t usf_members_block_count(const usf_members *members);

/* One block, with the proof that it belongs to its group. Both views are borrowed. */
typedef struct {
    int64_t index;
    usf_view lines;
    usf_view path; /* The digests of its siblings, from the leaf upwards. */
} usf_group_block;

/* USF_REJECTED, "invalid-group", unless this is the block with that index of those members. */
usf_status usf_group_block_verify(const usf_group_block *block, const usf_members *members,
                                  usf_error *err);
bool usf_group_block_has(const usf_group_block *block, const usf_vin *vin);

typedef struct {
    usf_members members;
    usf_view lines;             /* Borrowed. */
    USF_LIST(usf_digest) nodes; /* Level by level, from the leaves to the root. */
} usf_group_tree;

void usf_group_tree_cleanup(usf_group_tree *tree);
/* `lines` must be sorted, with no VIN twice. USF_REJECTED, "invalid-group", if it is not, or is
 * empty; USF_TOO_LARGE, "too-many". */
usf_status usf_group_tree_make(usf_view lines, usf_group_tree *out, usf_error *err);
/* `out` borrows from the tree and from `path`, which must be empty. */
usf_status usf_group_tree_block(const usf_group_tree *tree, size_t index, usf_buf *path,
                                usf_group_block *out, usf_error *err);
