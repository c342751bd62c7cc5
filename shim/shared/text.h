/* String searches that bypass a sanitizer's interceptors. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "core/base/sys.h"

/* What follows `prefix` at the start of `text`, or null. */
EARLY static inline const char *text_after(const char *text, const char *prefix) {
    for (; *prefix; prefix++, text++)
        if (*text != *prefix) return NULL;
    return text;
}

EARLY static inline bool text_equals(const char *text, const char *other) {
    const char *rest = text_after(text, other);
    return rest && !*rest;
}

/* What follows the first `part` in `text`, or null. */
EARLY static inline const char *text_past(const char *text, const char *part) {
    for (const char *after; *text; text++)
        if ((after = text_after(text, part))) return after;
    return NULL;
}
