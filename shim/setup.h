/* The shim's start in a process, and its new start after a fork. */
#pragma once

#include "link.h"
#include "options.h"

struct setup {
    struct options options;    /* with absolute paths */
    char library[PATH_MAX];    /* this file, as an absolute path */
    const char *preload_name;  /* how LD_PRELOAD should name it; null if it was linked instead */
    const char *options_entry; /* "VOW_OPTIONS=..." as the process got it, or null */
    int pid;                   /* differs from getpid() in the child of a vfork */
    struct link_counters *counters; /* shared with `vow run`, or null */
};

extern struct setup setup;

/* The part that is safe at any time: inside an allocator, or before libc's constructor. */
void setup_hooks(void);

/* The rest. Other libraries' constructors run before the shim's, and may need it early. */
void setup_finish(void);

static inline bool setup_wants_stats(void) { return setup.counters && setup.counters->want_stats; }
