#include "base/names.h"

#include <string.h>

#define ALPHANUMERIC "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789"

usf_status usf_name_parse(const char *text, usf_name *out, usf_error *err)
{
    size_t len = strlen(text);
    if (len >= sizeof out->text || strspn(text, ALPHANUMERIC) == 0 ||
        strspn(text, ALPHANUMERIC "._-") != len)
        return usf_fail(err, USF_REJECTED, "invalid-name",
                        "\"%.80s\" is not a name: use 1 to 64 letters, digits, '.', '_' or '-', "
                        "beginning with a letter or digit",
                        text);
    usf_name name = {{0}};
    memcpy(name.text, text, len + 1);
    *out = name;
    return USF_OK;
}

usf_status usf_part_parse(const char *text, usf_name *out, usf_error *err)
{
    if (strncmp(text, "unisuf.", strlen("unisuf.")) == 0)
        return usf_fail(err, USF_REJECTED, "reserved-part",
                        "part \"%.80s\": parts that begin with \"unisuf.\" are reserved", text);
    return usf_name_parse(text, out, err);
}

usf_status usf_vin_parse(const char *text, usf_vin *out, usf_error *err)
{
    size_t len = strlen(text);
    if (len != sizeof out->text - 1 || strspn(text, ALPHANUMERIC) != len)
        return usf_fail(err, USF_REJECTED, "invalid-vin",
                        "\"%.40s\" is not a VIN: a VIN has 17 letters and digits", text);
    const char *banned = strpbrk(text, "IOQioq");
    if (banned)
        return usf_fail(err, USF_REJECTED, "invalid-vin",
                        "\"%s\" is not a VIN: a VIN never has the letter %c", text, *banned);
    for (size_t i = 0; i <= len; i++)
        out->text[i] = (char)(text[i] >= 'a' ? text[i] - 'a' + 'A' : text[i]);
    return USF_OK;
}

bool usf_name_is(const usf_name *name, const char *text)
{
    return strcmp(name->text, text) == 0;
}

bool usf_names_contain(const usf_names *names, const char *text)
{
    for (size_t i = 0; i < names->count; i++)
        if (usf_name_is(&names->items[i], text))
            return true;
    return false;
}

bool usf_vin_equal(const usf_vin *a, const usf_vin *b)
{
    return strcmp(a->text, b->text) == 0;
}
