#include "shim/platform/modules.h"

#include "shim/shared/text.h"

/* Weak, so that the library does not have to name the loader as a dependency. */
#pragma weak _r_debug

/* musl's loader has the same list under this name. */
extern struct r_debug *_dl_debug_addr __attribute__((weak));

enum { KEPT = 32 };

/* A start looks up dozens of names, so the first modules' tables are kept. */
static struct dynamic kept[KEPT];
static size_t kept_count;

EARLY const struct link_map *modules_first(void) {
    return &_r_debug ? _r_debug.r_map : &_dl_debug_addr ? _dl_debug_addr->r_map : NULL;
}

/* `position` is the module's in the loader's list. */
static EARLY struct dynamic tables_of(const struct link_map *module, size_t position) {
    return position < kept_count ? kept[position] : dynamic_of(module);
}

static EARLY bool is_glibc(const struct dynamic *tables) {
    return text_after(tables->soname, "libc.so.") || text_after(tables->soname, "libpthread.so.");
}

/* Those up to glibc came with the program, and never go. */
EARLY void modules_prepare(void) {
    size_t count = 0;
    if (kept_count) return;
    for (const struct link_map *module = modules_first(); module && count < KEPT;
         module = module->l_next) {
        kept[count] = dynamic_of(module);
        if (is_glibc(&kept[count++])) break;
    }
    kept_count = count;
}

static EARLY const struct link_map *search(const char *name, enum modules_scope scope,
                                           void **found) {
    bool reached = scope != MODULES_NEXT;
    size_t position = 0;
    for (const struct link_map *module = modules_first(); module; module = module->l_next) {
        struct dynamic tables = tables_of(module, position++);
        if (reached && (scope != MODULES_LIBC || is_glibc(&tables)) &&
            (*found = dynamic_find(&tables, name)))
            return module;
        reached |= module->l_ld == _DYNAMIC;
    }
    /* A program may have been linked with libc ahead of this library. */
    return scope == MODULES_NEXT ? search(name, MODULES_LIBC, found) : NULL;
}

EARLY void *modules_find(const char *name, enum modules_scope scope) {
    void *found = NULL;
    search(name, scope, &found);
    return found;
}

EARLY const struct link_map *modules_definer(const char *name, enum modules_scope scope) {
    return search(name, scope, &(void *){NULL});
}

EARLY const struct link_map *modules_own(void) {
    const struct link_map *module = modules_first();
    while (module && module->l_ld != _DYNAMIC) module = module->l_next;
    return module;
}

/* A module's code lies before its dynamic section, unless it was linked with -z rodynamic. */
static EARLY bool has_code(const struct link_map *module, const void *code) {
    return (uintptr_t)code >= module->l_addr && (uintptr_t)code < (uintptr_t)module->l_ld;
}

EARLY const struct link_map *modules_around(const void *code) {
    const struct link_map *module = modules_first();
    while (module && !has_code(module, code)) module = module->l_next;
    return module;
}

EARLY bool modules_is_own(const void *function) {
    extern const char __ehdr_start[] __attribute__((visibility("hidden")));
    return (uintptr_t)function >= (uintptr_t)__ehdr_start &&
           (uintptr_t)function < (uintptr_t)_DYNAMIC;
}

EARLY bool modules_is_glibcs(const void *function) {
    size_t position = 0;
    for (const struct link_map *module = modules_first(); module;
         module = module->l_next, position++) {
        if (!has_code(module, function)) continue;
        struct dynamic tables = tables_of(module, position);
        return is_glibc(&tables);
    }
    return false;
}

bool modules_bind_to(const char *name) {
    size_t position = 0;
    for (const struct link_map *module = modules_first(); module; module = module->l_next) {
        struct dynamic tables = tables_of(module, position++);
        if (is_glibc(&tables)) continue;
        for (struct dynamic_slot slot = {0}; dynamic_next_slot(&tables, &slot);)
            if (text_equals(dynamic_name(&tables, slot.symbol), name) &&
                modules_is_glibcs((void *)*slot.place))
                return true;
    }
    return false;
}
