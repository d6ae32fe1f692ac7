/* The JSON documents. What was read, written and read again must be written the same. */
#include "format/documents/report.h"
#include "fuzz.h"

DEFINE_COPY(order, usf_order)
DEFINE_COPY(downloads, usf_downloads)
DEFINE_COPY(install, usf_install_steps)
DEFINE_COPY(report, usf_report)

static bool copy_software_list(usf_view input, usf_buf *out)
{
    USF_OWNED(usf_items) items = {0};
    USF_OWNED(usf_sets) sets = {0};
    return accepted(usf_software_list_read(input, &items, &err)) &&
           accepted(usf_software_list_read_sets(input, &sets, &err)) &&
           accepted(usf_software_list_write(&items, &sets, out, &err));
}

static bool copy_manifest(usf_view input, usf_buf *out)
{
    usf_manifest manifest;
    return accepted(usf_manifest_read(input, &manifest, &err)) &&
           accepted(usf_manifest_write(&manifest, out, &err));
}

void fuzz_one(usf_view input)
{
    copier *const copiers[] = {copy_order,   copy_software_list, copy_downloads,
                               copy_install, copy_report,        copy_manifest};
    for (size_t i = 0; i < USF_COUNT(copiers); i++) {
        USF_OWNED(usf_buf) first = {0};
        USF_OWNED(usf_buf) second = {0};
        if (copiers[i](input, &first))
            require(copiers[i](usf_buf_view(&first), &second) &&
                    usf_view_equal(usf_buf_view(&first), usf_buf_view(&second)));
    }
    usf_manifest manifest;
    if (accepted(usf_manifest_read(input, &manifest, &err)))
        require(manifest.size > 0);
    usf_vuup_url location;
    if (accepted(usf_vuup_url_read(input, &location, &err)))
        require_safe_text(location.url);
}
