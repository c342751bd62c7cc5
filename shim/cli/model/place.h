/* A place in a program: a frame of a backtrace, or the site of a call or an annotation. */
#pragma once

#include "shim/cli/base/list.h"

#include <stdint.h>
#include <string.h>

typedef LIST(struct place) place_list;

/* Text that is unknown is "", and a number 0. */
struct place {
    const char *function;
    const char *file, *directory; /* the source file, and the folder that it was compiled in */
    long long line;
    const char *module, *offset; /* the binary file, and where in it, as addr2line takes that */
    bool is_annotation;          /* its file and line are then the annotation's own... */
    const char *expression;      /* ...and this is its argument, as the program spells it */
    long long thread;            /* the number of the thread that was there */
    bool is_interrupted;         /* by a signal; the frames before it are the handler's */
    bool calls_by_pointer;       /* not saved */
    bool is_python;              /* a frame of a script; it has no module or offset... */
    uint32_t user;               /* ...and this user's process ran it; not saved */
    place_list callers;          /* the next few of the program's own frames */
};

static inline struct place *place_new(struct arena *arena) {
    return ARENA_NEW(arena, struct place, .function = "", .file = "", .directory = "", .module = "",
                     .offset = "", .expression = "");
}

/* Whether both stand for the same call. An annotation's site has its own line, and the address of
 * its frame. */
static inline bool place_is_same_call(const struct place *one, const struct place *other) {
    return !strcmp(one->function, other->function) &&
           (one->is_python ? one->line == other->line && !strcmp(one->file, other->file)
                           : !strcmp(one->offset, other->offset));
}

/* Where a backtrace starts. Any but the first two may be 0 for unknown. */
struct registers {
    uint64_t pc, sp, fp;
    /* rbx on x86-64, which the loader's frames need; the link register on aarch64 */
    uint64_t spare;
    bool exact; /* pc is where the thread is, and not a return address */
};
