/* Any file, explained. */
#include "format/inspect.h"
#include "fuzz.h"

void fuzz_one(usf_view input)
{
    USF_OWNED(json_t) *about = NULL;
    USF_OWNED(usf_buf) text = {0};
    if (accepted(usf_inspect_file(fuzz_path(input), &about, &err)))
        require(*usf_json_peek(about, "kind") && accepted(usf_json_dump(about, &text, &err)));
}
