#include "shim/cli/source/mappings.h"

#include "shim/shared/proc.h"

#include <stdio.h>
#include <string.h>

static void skip_word(const char **at) {
    *at += strspn(*at, " ");
    *at += strcspn(*at, " \n");
}

/* A line reads "START-END rw-p OFFSET DEVICE INODE PATH", or with an s for that p. */
bool mappings_next(const char **text, struct mapping *mapping) {
    const char *at = *text, *end = strchr(at, '\n');
    if (!end) return false;
    *text = end + 1;
    mapping->start = proc_number(&at, 16);
    at += *at == '-';
    mapping->end = proc_number(&at, 16);
    skip_word(&at);
    mapping->is_shared = at[-1] != 'p';
    at += *at == ' ';
    mapping->offset = proc_number(&at, 16);
    const char *file = at;
    skip_word(&at);
    skip_word(&at);
    snprintf(mapping->file, sizeof mapping->file, "%.*s", (int)(at - file), file);
    at += strspn(at, " ");
    snprintf(mapping->path, sizeof mapping->path, "%.*s", (int)(end - at), at);
    return true;
}
