#include "metrics/exposition.h"

#include <string.h>

usf_status usf_metric_heading(const usf_metric *metric, usf_buf *out, usf_error *err)
{
    return usf_buf_printf(out, err, "# HELP %s %s\n# TYPE %s %s\n", metric->name, metric->help,
                          metric->name, metric->type);
}

static usf_status append_escaped(const char *text, usf_buf *out, usf_error *err)
{
    for (;; text++) {
        size_t len = strcspn(text, "\\\"\n");
        USF_TRY(usf_buf_append(out, (usf_view){(const uint8_t *)text, len}, err));
        text += len;
        if (!*text)
            return USF_OK;
        USF_TRY(usf_buf_printf(out, err, "\\%c", *text == '\n' ? 'n' : *text));
    }
}

usf_status usf_metric_sample(const usf_metric *metric, const char *suffix, const usf_label *labels,
                             double value, usf_buf *out, usf_error *err)
{
    USF_TRY(usf_buf_printf(out, err, "%s%s", metric->name, suffix));
    for (const usf_label *label = labels; label && label->name; label++) {
        USF_TRY(usf_buf_printf(out, err, "%c%s=\"", label == labels ? '{' : ',', label->name));
        USF_TRY(append_escaped(label->value, out, err));
        USF_TRY(usf_buf_append(out, usf_view_text(label[1].name ? "\"" : "\"}"), err));
    }
    return usf_buf_printf(out, err, " %.15g\n", value);
}
