/* Text and the small values in it. Whatever is read must be written in a form that reads back. */
#include "base/text.h"
#include "base/encoding.h"
#include "base/names.h"
#include "base/time.h"
#include "fuzz.h"

#include <string.h>

static void parse_values(const char *text)
{
    usf_time time = 0;
    usf_time again = 0;
    if (accepted(usf_time_parse(text, &time, &err)))
        require(accepted(usf_time_parse(usf_time_format(time).text, &again, &err)) &&
                again == time);
    int64_t number = 0;
    if (accepted(usf_duration_parse(text, &number, &err)))
        require(number >= 0);
    if (accepted(usf_decimal_decode(text, -9, INT32_MAX, &number, &err)))
        require(number >= -9 && number <= INT32_MAX);
    usf_id id;
    if (accepted(usf_id_parse(text, &id, &err)))
        require(strcasecmp(usf_id_hex(&id).text, text) == 0);
    usf_name name;
    if (accepted(usf_part_parse(text, &name, &err)))
        require(usf_name_is(&name, text) && !strpbrk(text, "/ %\n"));
    usf_vin vin;
    if (accepted(usf_vin_parse(text, &vin, &err)))
        require(strcasecmp(vin.text, text) == 0);
}

void fuzz_one(usf_view input)
{
    USF_OWNED(usf_buf) bytes = {0};
    if (accepted(usf_base64_decode(input, &bytes, &err)))
        require((bytes.len + 2) / 3 * 4 == input.len);
    USF_OWNED(usf_buf) text = {0};
    if (!accepted(usf_text_decode(input, &text, &err)) || text.len == 0)
        return;
    parse_values(usf_buf_text(&text));
    usf_text_sanitize((char *)text.data);
    require_safe_text(usf_buf_text(&text));
}
