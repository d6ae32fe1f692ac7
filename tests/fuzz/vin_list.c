/* Lists of VINs: one that is accepted has no bad row, and makes a group. */
#include "format/fleet/vin_list.h"
#include "format/campaign/group.h"
#include "fuzz.h"

static void count_bad_row(void *count, const usf_error *problem)
{
    require_safe_text(problem->message);
    ++*(size_t *)count;
}

void fuzz_one(usf_view input)
{
    size_t bad_rows = 0;
    USF_OWNED(usf_buf) lines = {0};
    USF_OWNED(usf_group_tree) tree = {0};
    if (accepted(usf_vin_list_read(fuzz_path(input), count_bad_row, &bad_rows, &lines, &err)))
        require(bad_rows == 0 && usf_group_tree_make(usf_buf_view(&lines), &tree, &err) == USF_OK);
}
