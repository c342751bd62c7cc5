/* Finds functions in the loaded modules' own symbol tables.
 *
 * dlsym cannot serve. Before glibc 2.34 it allocates, and an allocator calls the wrappers that are
 * waiting for it; before 2.36 it may give an old version of a function; and it takes the lock that
 * a thread holds while its library's constructors run. */
#pragma once

#include <stdbool.h>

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

/* As MODULES_NEXT, for a function whose library may have come by dlopen. It takes the lock of
 * dl_iterate_phdr. */
void *modules_find_late(const char *name);

/* This library, as the loader was told to find it. */
const char *modules_own_path(void);

bool modules_is_program(const void *handle);
bool modules_is_own(const void *function);

/* Whether a module other than glibc and this one has bound a call straight to glibc's function. It
 * takes no lock, so no module may be unloaded meanwhile. */
bool modules_bind_to(const char *name);
