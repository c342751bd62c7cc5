#include "shim/cli/base/printable.h"

#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

/* These change the order in which the text around them is shown, or end its line. */
static bool steers_layout(unsigned code) {
    return code == 0x61c || code == 0x200e || code == 0x200f ||
           (code >= 0x2028 && code <= 0x202e) || (code >= 0x2066 && code <= 0x2069);
}

/* The length of the printable character here, or 0. XML also forbids U+FFFE and U+FFFF. */
static size_t character_length(const unsigned char *at, size_t left) {
    static const unsigned least[] = {0, ' ', 0xa0, 0x800, 0x10000};
    size_t length = *at < 0x80 ? 1 : *at < 0xc0 ? 0 : *at < 0xe0 ? 2 : *at < 0xf0 ? 3 : 4;
    if (!length || length > left || *at > 0xf4) return 0;
    unsigned code = length == 1 ? *at : *at & (0x7fU >> length);
    for (size_t i = 1; i < length; i++) {
        if ((at[i] & 0xc0) != 0x80) return 0;
        code = code << 6 | (at[i] & 0x3f);
    }
    bool forbidden = code == 0x7f || (code >= 0xd800 && code < 0xe000) || code == 0xfffe ||
                     code == 0xffff || code > 0x10ffff || steers_layout(code);
    return code < least[length] || forbidden ? 0 : length;
}

char *printable_bytes(struct arena *arena, const char *bytes, size_t size) {
    char *text = arena_checked_malloc(4 * size + 1), *end = text;
    for (size_t at = 0, length; at < size; at += length ? length : 1) {
        length = character_length((const unsigned char *)bytes + at, size - at);
        memcpy(end, bytes + at, length);
        end += length ? length : (size_t)sprintf(end, "\\x%02x", (unsigned char)bytes[at]);
    }
    *end++ = '\0';
    char *kept = arena_copy(arena, text, (size_t)(end - text));
    free(text);
    return kept;
}

const char *printable(struct arena *arena, const char *text) {
    return text ? printable_bytes(arena, text, strlen(text)) : "";
}

void printable_word(FILE *out, const char *word) {
    static const char plain[] =
        "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-+=/.,:@%";
    struct arena *scratch = arena_new();
    const char *text = printable(scratch, word),
               *quote = !*text || text[strspn(text, plain)] ? "'" : "";
    fputs(quote, out);
    for (; *text; text++) fprintf(out, *text == '\'' ? "'\\''" : "%c", *text);
    fputs(quote, out);
    arena_release(scratch);
}

const char *base_name(const char *path) {
    const char *slash = strrchr(path, '/');
    return slash ? slash + 1 : path;
}
