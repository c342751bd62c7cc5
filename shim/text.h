/* String searches that bypass a sanitizer's interceptors. */
#pragma once

#include <stddef.h>

/* What follows `prefix` at the start of `text`, or null. */
static inline const char *text_after(const char *text, const char *prefix) {
    for (; *prefix; prefix++, text++)
        if (*text != *prefix) return NULL;
    return text;
}

/* What follows the first `part` in `text`, or null. */
static inline const char *text_past(const char *text, const char *part) {
    for (const char *after; *text; text++)
        if ((after = text_after(text, part))) return after;
    return NULL;
}
