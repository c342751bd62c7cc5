#include "shim/cli/output/source_line.h"

#include "shim/cli/base/printable.h"
#include "shim/cli/symbols/source_text.h"

#include <ctype.h>

const char *source_line_read(struct arena *arena, const struct place *place) {
    struct source_texts texts = {.arena = arena_new()};
    const char *line = place ? source_text_line(&texts, place) : NULL;
    bool says_something = false; /* the end of a long statement may be just brackets */
    for (const char *at = line; at && *at; at++) says_something |= isalpha((unsigned char)*at) != 0;
    line = says_something ? printable(arena, line) : "";
    arena_release(texts.arena);
    return line;
}
