#include "shim/shared/site_text.h"

#include "shim/shared/proc.h"

enum { PARTS = 3, MOST_DIGITS = 9 };

bool site_text_parse(const char *bytes, size_t size, struct site_text *text) {
    const char *parts[PARTS];
    size_t at = 0;
    for (int part = 0; part < PARTS; part++, at++) {
        parts[part] = bytes + at;
        while (at < size && bytes[at]) at++;
        if (at == size) return false;
    }
    const char *digits = parts[2];
    int line = (int)proc_number(&digits, 10);
    if (*digits || digits - parts[2] > MOST_DIGITS) return false;
    *text = (struct site_text){parts[0], parts[1], line, at};
    return true;
}
