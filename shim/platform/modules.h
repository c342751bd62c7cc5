/* Searches the list of loaded modules, through their own symbol tables.
 *
 * dlsym cannot serve. Before glibc 2.34 it allocates, and an allocator calls the wrappers that are
 * waiting for it; before 2.36 it may give an old version of a function; and it takes the lock that
 * a thread holds while its library's constructors run. */
#pragma once

#include "shim/platform/dynamic.h"

enum modules_scope {
    MODULES_ALL,  /* what the program's own calls reach */
    MODULES_NEXT, /* those behind this library */
    MODULES_LIBC  /* glibc's own, past any sanitizer or preload */
};

/* Makes look-ups faster. Comes before any second thread. */
void modules_prepare(void);

/* The default version of a function, or null. It takes no lock, so a module that is unloaded
 * meanwhile must lie behind the one that has the function, as it does for all that the program
 * started with. */
void *modules_find(const char *name, enum modules_scope scope);

/* The module in which modules_find finds it, or null. */
const struct link_map *modules_definer(const char *name, enum modules_scope scope);

/* The program, which heads the loader's list. */
const struct link_map *modules_first(void);

/* This library. Its name is the one by which the loader was told to find it. */
const struct link_map *modules_own(void);

/* The module with this code, or null. As for modules_find, none before it may be unloaded. */
const struct link_map *modules_around(const void *code);

bool modules_is_own(const void *function);
bool modules_is_glibcs(const void *function);

/* Whether a module other than glibc and this one has bound a call straight to glibc's function. It
 * takes no lock, so no module may be unloaded meanwhile. */
bool modules_bind_to(const char *name);
