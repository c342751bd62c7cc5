/* The text of a program's source files, where they are still as they were compiled. */
#pragma once

#include "shim/cli/base/map.h"
#include "shim/cli/model/place.h"

struct source_text {
    const struct place *place; /* any in that file */
    LIST(const char) lines;    /* with single spaces, and none at their ends */
};

/* The files that have been asked for. All zeroes but its arena is an empty set. */
struct source_texts {
    struct arena *arena;
    struct map by_path;
    LIST(struct source_text) all; /* those that could be read */
};

/* The file of this place, or null. */
const struct source_text *source_text_of(struct source_texts *texts, const struct place *place);

/* The line of this place, or null. It may be any bytes. */
const char *source_text_line(struct source_texts *texts, const struct place *place);
