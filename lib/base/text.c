#include "base/text.h"

#include <string.h>

void usf_text_copy(char *out, size_t size, const char *text)
{
    size_t len = strnlen(text, size - 1);
    memmove(out, text, len);
    out[len] = 0;
}

/* The length of the UTF-8 character at the start of the bytes, or 0 if there is none. */
static size_t next_character(usf_view bytes, uint32_t *character)
{
    static const uint32_t least[] = {0, 0, 0x80, 0x800, 0x10000};
    uint8_t lead = bytes.data[0];
    *character = lead;
    if (lead < 0x80)
        return 1;
    size_t len = lead >= 0xf0 ? 4 : lead >= 0xe0 ? 3 : 2;
    if (lead < 0xc0 || lead > 0xf4 || len > bytes.len)
        return 0;
    uint32_t value = lead & (0x7fU >> len);
    for (size_t i = 1; i < len; i++) {
        if ((bytes.data[i] & 0xc0) != 0x80)
            return 0;
        value = value << 6 | (bytes.data[i] & 0x3fU);
    }
    *character = value;
    return value < least[len] || value > 0x10ffff || (value >= 0xd800 && value < 0xe000) ? 0 : len;
}

static bool steers_a_terminal(uint32_t c)
{
    return c < 0x20 || (c >= 0x7f && c < 0xa0) || (c >= 0x2028 && c <= 0x202e) ||
           (c >= 0x2066 && c <= 0x2069);
}

void usf_text_sanitize(char *text)
{
    usf_view all = usf_view_text(text);
    for (size_t at = 0; at < all.len;) {
        uint32_t character = 0;
        size_t len = next_character(usf_view_slice(all, at, 4), &character);
        size_t step = len ? len : 1;
        if (!len || steers_a_terminal(character))
            memset(text + at, '?', step);
        at += step;
    }
}

size_t usf_text_valid_length(usf_view bytes)
{
    size_t at = 0;
    for (size_t len = 1; len && at < bytes.len; at += len) {
        uint32_t character = 0;
        len = next_character(usf_view_slice(bytes, at, 4), &character);
    }
    return at;
}

const char *usf_text_encoding(usf_view bytes, size_t *mark_len)
{
    static const struct {
        uint8_t mark[4];
        size_t len;
        const char *name;
    } marks[] = {
        {{0xff, 0xfe, 0, 0}, 4, "UTF-32LE"}, {{0, 0, 0xfe, 0xff}, 4, "UTF-32BE"},
        {{0xef, 0xbb, 0xbf}, 3, "UTF-8"},    {{0xff, 0xfe}, 2, "UTF-16LE"},
        {{0xfe, 0xff}, 2, "UTF-16BE"},
    };
    for (size_t i = 0; i < USF_COUNT(marks); i++) {
        *mark_len = marks[i].len;
        if (bytes.len >= *mark_len && memcmp(bytes.data, marks[i].mark, *mark_len) == 0)
            return marks[i].name;
    }
    *mark_len = 0;
    const uint8_t *b = bytes.data;
    if (bytes.len >= 4 && b[0] && !b[1] && b[2] && !b[3])
        return "UTF-16LE";
    if (bytes.len >= 4 && !b[0] && b[1] && !b[2] && b[3])
        return "UTF-16BE";
    return NULL;
}

bool usf_text_has_word(const char *words, const char *word)
{
    for (const char *at = words; *at; at += strspn(at, " ")) {
        size_t len = strcspn(at, " ");
        if (len && strlen(word) == len && memcmp(at, word, len) == 0)
            return true;
        at += len;
    }
    return false;
}
